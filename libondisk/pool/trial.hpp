#pragma once

#include "pool/vdev_tree.hpp"

namespace ondisk::zfs {

// Tests of a guess at where disks belong, against the checksums of blocks.

struct TrialScore {
    unsigned right = 0;
    // Read in full, and not what the pointer says.
    unsigned wrong = 0;
};

// Whether the pointer has a checksum that can be tested with no key or salt.
bool can_try(const BlockPointer& pointer);
bool matches_checksum(const BlockPointer& pointer, Bytes stored);

// Copies of members whose errors count against no real disk.
std::vector<Member> on_trial(std::vector<Member> members);

// Reads each copy of the root block of each uberblock, until one is right. Throws Error if the tree is
// malformed.
TrialScore try_roots(const Nvlist& tree, const std::vector<Member>& members,
                     std::span<const Uberblock> uberblocks);

}  // namespace ondisk::zfs
