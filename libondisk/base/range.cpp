#include "base/range.hpp"

namespace ondisk {

std::vector<Range>::const_iterator RangeSet::first_ending_after(uint64_t offset) const {
    return std::partition_point(ranges_.begin(), ranges_.end(),
                                [&](const Range& held) { return held.end() <= offset; });
}

void RangeSet::add(Range range) {
    if (range.empty()) return;
    const auto first = range.offset == 0 ? ranges_.cbegin() : first_ending_after(range.offset - 1);
    auto last = first;
    for (; last != ranges_.end() && last->offset <= range.end(); ++last) {
        range = Range::between(std::min(range.offset, last->offset), std::max(range.end(), last->end()));
    }
    ranges_.insert(ranges_.erase(first, last), range);
}

void RangeSet::add(const RangeSet& other) {
    for (const Range& range : other) add(range);
}

void RangeSet::remove(Range range) {
    if (!overlaps(range)) return;
    const auto first = first_ending_after(range.offset);
    auto last = first;
    while (last != ranges_.end() && last->offset < range.end()) ++last;
    const Range head = Range::between(first->offset, range.offset);
    const Range tail = Range::between(range.end(), std::prev(last)->end());
    ranges_.erase(first, last);
    add(head);
    add(tail);
}

RangeSet RangeSet::within(Range window) const {
    RangeSet inside;
    for (auto at = first_ending_after(window.offset); at != end() && at->offset < window.end(); ++at) {
        inside.add(at->intersect(window));
    }
    return inside;
}

RangeSet RangeSet::complement(Range window) const {
    RangeSet rest;
    uint64_t position = window.offset;
    for (const Range& range : within(window)) {
        rest.add(Range::between(position, range.offset));
        position = range.end();
    }
    rest.add(Range::between(position, window.end()));
    return rest;
}

RangeSet RangeSet::rebased(uint64_t from, uint64_t to) const {
    RangeSet moved = *this;
    for (Range& range : moved.ranges_) range.offset = range.offset - from + to;
    return moved;
}

bool RangeSet::overlaps(Range range) const {
    const auto at = first_ending_after(range.offset);
    return !range.empty() && at != end() && at->offset < range.end();
}

uint64_t RangeSet::total() const {
    uint64_t sum = 0;
    for (const Range& range : ranges_) sum += range.length;
    return sum;
}

}  // namespace ondisk
