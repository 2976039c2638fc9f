#pragma once

#include "store/open_options.hpp"

namespace ondisk::zfs {

// The pools on the devices. With options.deep, devices that have no labels are offered as one too.
std::vector<StoreCandidate> probe(const std::vector<DevicePtr>& devices, const OpenOptions& options);

}  // namespace ondisk::zfs
