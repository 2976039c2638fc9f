#pragma once

#include "store/open_options.hpp"

namespace ondisk::lvol {

// The SPDK blobstores on the devices and in their partitions.
std::vector<StoreCandidate> probe(const std::vector<DevicePtr>& devices, const OpenOptions& options);

}  // namespace ondisk::lvol
