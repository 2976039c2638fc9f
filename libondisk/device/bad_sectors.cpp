#include "device/bad_sectors.hpp"

#include "base/cancel.hpp"
#include "device/device_reads.hpp"

namespace ondisk {

RangeSet BadSectors::known_within(Range range) const {
    if (!any_) return {};
    const std::lock_guard lock(known_mutex_);
    return known_.within(range);
}

void BadSectors::remember(Range range) const {
    const std::lock_guard lock(known_mutex_);
    known_.add(range);
    any_ = true;
}

RangeSet BadSectors::read(uint64_t offset, MutableBytes out, RawRead bulk, RawRead single) const {
    const Range wanted{offset, out.size()};
    RangeSet failed = known_within(wanted);
    const auto attempt = [&](Range range) {
        const MutableBytes part = out.subspan(range.offset - offset, range.length);
        const size_t done = bulk(range.offset, part);
        if (done < part.size()) narrow(range.offset + done, part.subspan(done), single, failed);
    };
    if (failed.empty()) {
        attempt(wanted);
    } else {
        for (const Range& range : failed.complement(wanted)) attempt(range);
    }
    zero_failed(failed, offset, out);
    return failed;
}

void BadSectors::narrow(uint64_t offset, MutableBytes out, RawRead single, RangeSet& failed) const {
    const std::lock_guard lock(narrowing_mutex_);
    const Range wanted{offset, out.size()};
    const auto sectors = [&](uint64_t first, uint64_t end) {
        return Range::between(first * sector_size_, end * sector_size_);
    };
    const auto readable = [&](uint64_t sector) {
        throw_if_cancelled();
        const Range part = sectors(sector, sector + 1).intersect(wanted);
        return known_within(part).empty() &&
               single(part.offset, out.subspan(part.offset - offset, part.length)) == part.length;
    };

    const uint64_t end = divide_up(wanted.end(), sector_size_);
    uint64_t streak = 0;
    uint64_t step = 1;
    for (uint64_t next = offset / sector_size_; next < end;) {
        const uint64_t tried = std::min(next + step, end) - 1;
        uint64_t bad_end = tried + 1;
        if (readable(tried)) {
            // Walk back over what the step skipped, to the far edge of the damage.
            for (bad_end = tried; bad_end > next && readable(bad_end - 1);) --bad_end;
            streak = 0;
            step = 1;
        } else if (++streak >= patience) {
            step *= 2;
        }
        if (bad_end > next) {
            remember(sectors(next, bad_end));
            failed.add(sectors(next, bad_end).intersect(wanted));
        }
        next = tried + 1;
    }
}

}  // namespace ondisk
