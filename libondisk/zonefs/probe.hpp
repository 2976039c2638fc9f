#pragma once

#include "store/open_options.hpp"

namespace ondisk::zonefs {

// The devices that start with a zonefs super block.
std::vector<StoreCandidate> probe(const std::vector<DevicePtr>& devices, const OpenOptions& options);

}  // namespace ondisk::zonefs
