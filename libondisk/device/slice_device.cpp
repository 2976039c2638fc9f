#include "device/slice_device.hpp"

namespace ondisk {

RangeSet SliceDevice::read(uint64_t offset, MutableBytes out) const {
    const Range inside = on_whole({offset, out.size()});
    RangeSet failed;
    if (!inside.empty())
        failed = whole_->read(inside.offset, out.first(inside.length)).rebased(window_.offset, 0);
    const MutableBytes beyond = out.subspan(inside.length);
    std::fill(beyond.begin(), beyond.end(), 0);
    failed.add({offset + inside.length, beyond.size()});
    return failed;
}

uint64_t SliceDevice::next_data(uint64_t offset) const {
    const uint64_t start = saturating_add(window_.offset, offset);
    if (start >= std::min(window_.end(), whole_->size())) return size();
    const uint64_t found = whole_->next_data(start);
    return found >= whole_->size() ? size() : std::min(found - window_.offset, size());
}

}  // namespace ondisk
