#include "base/timestamp.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>

namespace ondisk {

std::string to_rfc3339(Timestamp time) {
    using namespace std::chrono;
    constexpr int64_t first_second = -62167219200;
    constexpr int64_t last_second = 253402300799;
    const sys_seconds instant{seconds{std::clamp(time.seconds, first_second, last_second)}};
    const sys_days day = floor<days>(instant);
    const year_month_day date{day};
    const hh_mm_ss clock{instant - day};
    std::string text = fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}", int{date.year()},
                                   unsigned{date.month()}, unsigned{date.day()}, clock.hours().count(),
                                   clock.minutes().count(), clock.seconds().count());
    if (time.nanoseconds != 0) text += fmt::format(".{:09}", std::min(time.nanoseconds, 999999999U));
    return text + 'Z';
}

}  // namespace ondisk
