#include "base/cancel.hpp"

namespace ondisk {
namespace {
thread_local const std::atomic<bool>* cancel_flag = nullptr;
}

CancelScope::CancelScope(const std::atomic<bool>* flag) : outer_(cancel_flag) { cancel_flag = flag; }
CancelScope::~CancelScope() { cancel_flag = outer_; }
const std::atomic<bool>* CancelScope::current() { return cancel_flag; }

void throw_if_cancelled() {
    if (cancel_flag != nullptr && cancel_flag->load(std::memory_order_relaxed)) throw Cancelled();
}

}  // namespace ondisk
