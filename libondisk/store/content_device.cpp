#include "store/content_device.hpp"

#include "device/device_reads.hpp"

namespace ondisk {

RangeSet ContentDevice::read(uint64_t offset, MutableBytes out) const {
    RangeSet failed;
    const MutableBytes inside = clip_to_size(size(), offset, out, failed);
    content_->read({offset, inside.size()}, [&](const Extent& extent) {
        uint8_t* into = inside.data() + (extent.range.offset - offset);
        if (extent.missing()) failed.add(extent.range);
        if (extent.missing() || extent.data.empty()) {
            std::memset(into, 0, extent.range.length);
        } else {
            std::memcpy(into, extent.data.data(), extent.range.length);
        }
    });
    return failed;
}

}  // namespace ondisk
