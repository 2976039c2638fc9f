#include "device/device_reads.hpp"

#include "base/cancel.hpp"
#include "base/scratch.hpp"

namespace ondisk {
namespace {

// Hands over the pieces of `range` that hold a non-zero byte, until the sink returns false.
void each_nonzero_piece(const Device& device, Range range, Callback<bool(uint64_t, Bytes)> sink) {
    const uint64_t end = std::min(range.end(), device.size());
    const Scratch buffer(MiB);
    // Where there is data, it usually starts at once; so the first read is small.
    uint64_t step = 4 * KiB;
    for (uint64_t offset = device.next_data(range.offset); offset < end; step = MiB) {
        throw_if_cancelled();
        const MutableBytes piece = buffer.bytes().first(std::min(step, end - offset));
        static_cast<void>(device.read(offset, piece));
        if (!all_zero(piece) && !sink(offset, piece)) return;
        offset = device.next_data(offset + piece.size());
    }
}

}  // namespace

Buffer read_or_zeros(const Device& device, uint64_t offset, uint64_t length) {
    Buffer bytes(length);
    if (offset < device.size()) static_cast<void>(device.read(offset, bytes));
    return bytes;
}

MutableBytes clip_to_size(uint64_t size, uint64_t offset, MutableBytes out, RangeSet& failed) {
    const uint64_t inside = Range{offset, out.size()}.intersect({0, size}).length;
    if (inside < out.size()) {
        std::memset(out.data() + inside, 0, out.size() - inside);
        failed.add({offset + inside, out.size() - inside});
    }
    return out.first(inside);
}

void zero_failed(const RangeSet& failed, uint64_t offset, MutableBytes out) {
    for (const Range& range : failed) std::memset(out.data() + (range.offset - offset), 0, range.length);
}

Range nonzero_span(const Device& device, Range range, uint64_t unit) {
    const auto is_set = [](uint8_t byte) { return byte != 0; };
    uint64_t start = UINT64_MAX;
    uint64_t end = 0;
    each_nonzero_piece(device, range, [&](uint64_t offset, Bytes piece) {
        const auto leading = uint64_t(std::find_if(piece.begin(), piece.end(), is_set) - piece.begin());
        const auto trailing = uint64_t(std::find_if(piece.rbegin(), piece.rend(), is_set) - piece.rbegin());
        start = std::min(start, offset + leading);
        end = offset + piece.size() - trailing;
        return true;
    });
    if (end == 0) return {};
    return Range::between(range.offset + round_down(start - range.offset, unit),
                          range.offset + round_up(end - range.offset, unit))
        .intersect(range);
}

bool holds_nonzero(const Device& device, Range range) {
    bool found = false;
    each_nonzero_piece(device, range, [&](uint64_t /*offset*/, Bytes /*piece*/) {
        found = true;
        return false;
    });
    return found;
}

}  // namespace ondisk
