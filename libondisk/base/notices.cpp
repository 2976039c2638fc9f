#include "base/notices.hpp"

namespace ondisk {

void Notices::listen(Listener listener) {
    const std::lock_guard lock(mutex_);
    listener_ = std::move(listener);
}

void Notices::warn(const std::string& message) {
    constexpr size_t most_notices = 200;
    const std::lock_guard lock(mutex_);
    if (in_order_.size() > most_notices || !seen_.insert(message).second) return;
    in_order_.push_back(in_order_.size() < most_notices ? message : "further warnings are left out");
    if (listener_) listener_(in_order_.back());
}

std::vector<std::string> Notices::all() const {
    const std::lock_guard lock(mutex_);
    return in_order_;
}

}  // namespace ondisk
