#include "device/counting_device.hpp"

#include <thread>

namespace ondisk {

void CountingDevice::move_head(Range range) const {
    const std::lock_guard lock(mutex_);
    ++counts_.requests;
    counts_.bytes += range.length;
    if (range.offset < head_ || range.offset - head_ > track_size) {
        ++counts_.seeks;
        std::this_thread::sleep_for(seek_time_);
    }
    head_ = range.end();
}

RangeSet CountingDevice::read(uint64_t offset, MutableBytes out) const {
    move_head({offset, out.size()});
    return inner_->read(offset, out);
}

ReadCounts CountingDevice::counts() const {
    const std::lock_guard lock(mutex_);
    return counts_;
}

}  // namespace ondisk
