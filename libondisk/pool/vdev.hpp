#pragma once

#include "device/device.hpp"

namespace ondisk::zfs {

// One copy of a block on a top-level vdev.
struct Allocation {
    // As in the DVA.
    uint64_t offset = 0;
    // The bytes to read: the psize, which need not be a multiple of the vdev's sector.
    uint64_t size = 0;
    // The physical birth, which decides the width of an expanded RAID-Z.
    uint64_t birth = 0;
};

// Says whether these bytes are the block. It may be called many times.
using Verifier = Callback<bool(Bytes)>;

struct VdevRead {
    // The verifier accepted what is now in the buffer.
    bool accepted = false;
    // Redundancy had to serve: a disk was missing, unreadable or wrong.
    bool repaired = false;
    // When not accepted, the buffer holds the bytes as found, and these are the offsets in it that no
    // disk or parity could supply.
    RangeSet gaps;
};

// A top-level vdev. Thread-safe.
class Vdev {
  public:
    virtual ~Vdev() = default;

    // Reads into `out` (allocation.size bytes), trying sides, sectors and parity until `verify`
    // accepts. No result ever holds bytes that were not read or computed from what was read.
    // Any allocation is safe to ask for: one out of bounds is all gaps.
    virtual VdevRead read(const Allocation& allocation, MutableBytes out, Verifier verify) const = 0;

    // Names the sectors of each member that hold it, every side and parity included.
    virtual void locate(const Allocation& allocation, PlaceSink sink) const = 0;

    // Compares every side and parity sector with `good`, counting errors against their disks.
    // Returns how many disks differ.
    virtual unsigned audit(const Allocation& allocation, Bytes good) const = 0;

    // The asize of a block of this psize and birth.
    virtual uint64_t allocated_size(uint64_t psize, uint64_t birth) const = 0;
    virtual unsigned ashift() const = 0;
    // The size of its DVA address space.
    virtual uint64_t asize() const = 0;
};

}  // namespace ondisk::zfs
