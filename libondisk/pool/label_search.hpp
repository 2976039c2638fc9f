#pragma once

#include "device/device.hpp"
#include "pool/nvlist.hpp"

namespace ondisk::zfs {

// A sound label part that was met at some place on a disk.
struct LabelSighting {
    // Where on the disk its vdev must start, for the checksum to match.
    uint64_t vdev_start = 0;
    // The offset in that vdev of the label that it belongs to.
    uint64_t label_offset = 0;
    bool operator==(const LabelSighting&) const = default;
};

// Looks for configurations and uberblocks from each end of `stretch` inward, reading at most `effort` bytes
// at each. Holes in a sparse image cost almost nothing.
std::vector<LabelSighting> search_labels(const Device& disk, Range stretch, uint64_t effort);

// The size of the vdev that a label's configuration describes, if all its siblings were as large; else the
// least that it can be.
uint64_t least_vdev_size(const Nvlist& config);

}  // namespace ondisk::zfs
