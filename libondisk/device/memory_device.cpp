#include "device/memory_device.hpp"

namespace ondisk {

RangeSet MemoryDevice::read(uint64_t offset, MutableBytes out) const {
    const Range wanted{offset, out.size()};
    RangeSet failed = unreadable_.within(wanted);
    failed.add(wanted.intersect(Range::between(size(), UINT64_MAX)));
    std::fill(out.begin(), out.end(), 0);
    for (const Range& good : failed.complement(wanted)) {
        std::memcpy(out.data() + (good.offset - offset), data_.data() + good.offset, good.length);
    }
    return failed;
}

}  // namespace ondisk
