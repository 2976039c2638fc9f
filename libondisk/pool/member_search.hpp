#pragma once

#include "pool/member.hpp"

namespace ondisk::zfs {

// What the labels of one leaf vdev say. Two pools may each have left labels around the same start.
struct FoundMember {
    // It has no label if only uberblocks survive.
    Member member;
    // Where it lies on its disk.
    Range extent;
    std::vector<Uberblock> uberblocks;
    // Neither the disk nor its partition table starts a vdev there; only a label does.
    bool was_searched_for = false;
    // Which of the four labels have its configuration.
    std::array<bool, 4> has_config{};
};

struct DiskContents {
    std::vector<FoundMember> members;
    // The partitions that hold no member, or the whole disk if it has no table and no member at its start.
    std::vector<DevicePtr> blanks;
};

DiskContents find_members(const DevicePtr& disk);

}  // namespace ondisk::zfs
