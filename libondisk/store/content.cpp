#include "store/content.hpp"

#include <array>

namespace ondisk {

std::string_view integrity_name(Integrity integrity) {
    constexpr std::array names{"hole", "verified", "repaired", "unverified", "stale", "lost"};
    return names.at(static_cast<size_t>(integrity));
}

}  // namespace ondisk
