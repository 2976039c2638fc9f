#pragma once

#include "device/device.hpp"

namespace ondisk {

// For signatures and checksummed headers, where the zeros of an unreadable part do no harm.
Buffer read_or_zeros(const Device& device, uint64_t offset, uint64_t length);

// For a Device::read: zeroes the part of `out` that lies past `size` and adds it to `failed`.
// Returns the rest.
MutableBytes clip_to_size(uint64_t size, uint64_t offset, MutableBytes out, RangeSet& failed);

// Zeroes the `failed` ranges of a buffer that was read from `offset`.
void zero_failed(const RangeSet& failed, uint64_t offset, MutableBytes out);

// The smallest range that holds every readable non-zero byte of `range`, in whole `unit`s counted
// from its start. Empty if there is none.
Range nonzero_span(const Device& device, Range range, uint64_t unit);
// The same question, answered at the first such byte.
bool holds_nonzero(const Device& device, Range range);

}  // namespace ondisk
