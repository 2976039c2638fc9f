#pragma once

#include <vector>

#include "device/device.hpp"

namespace ondisk {

struct Partition {
    unsigned number = 0;
    Range range;
};

// The entries of a GPT or MBR at 512 or 4096 bytes a sector; none if the disk has no table.
// An MBR does not say which size it means, so where both fit, each number appears twice. A partition
// may reach past the end of a truncated image.
std::vector<Partition> read_partitions(const Device& disk);

}  // namespace ondisk
