#pragma once

#include <vector>

#include "base/notices.hpp"
#include "device/device.hpp"
#include "pool/nvlist.hpp"
#include "pool/uberblock.hpp"

namespace ondisk::zfs {

// A device, partition or stretch of a disk that holds one leaf vdev, from its first label on.
struct Member {
    DevicePtr device;
    // Zero when no label survives to say.
    uint64_t guid = 0;
    // The newest sound label, if there is one.
    std::optional<Nvlist> label;
};

// All that the labels say about one pool.
struct FoundPool {
    std::string name;
    uint64_t guid = 0;
    // The newest label of any member.
    Nvlist label;
    // The root vdev, pieced together from the labels; a top-level vdev that none describes is "missing".
    Nvlist vdev_tree;
    std::vector<Member> members;
    // Each distinct uberblock with a sound checksum, best first.
    std::vector<Uberblock> uberblocks;
};

struct Discovery {
    std::vector<FoundPool> pools;
    // Disks and partitions with no label, which may be members that lost theirs.
    std::vector<Member> unlabelled;
};

// Finds every pool on the disks, judging each label alone: on whole disks, in partitions, and where a
// surviving label or uberblock shows that a vdev starts.
Discovery discover(const std::vector<DevicePtr>& disks, Notices& notices);

}  // namespace ondisk::zfs
