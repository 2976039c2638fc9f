#include "base/worker_pool.hpp"

#include <sched.h>

#include "base/cancel.hpp"

namespace ondisk {

unsigned default_jobs() {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return 1;
    return static_cast<unsigned>(std::max(1, CPU_COUNT(&allowed)));
}

WorkerPool::WorkerPool(unsigned threads, size_t queue_limit) : queue_limit_(queue_limit) {
    for (unsigned i = 0; i < std::max(1U, threads); ++i) {
        threads_.emplace_back(&WorkerPool::work, this, CancelScope::current());
    }
}

WorkerPool::~WorkerPool() {
    {
        const std::lock_guard lock(mutex_);
        stopping_ = true;
    }
    task_ready_.notify_all();
    for (std::thread& thread : threads_) thread.join();
}

void WorkerPool::submit(std::function<void()> task) {
    std::unique_lock lock(mutex_);
    task_done_.wait(lock, [&] { return failure_ || queue_.size() < queue_limit_; });
    if (failure_) std::rethrow_exception(failure_);
    queue_.push_back(std::move(task));
    task_ready_.notify_one();
}

void WorkerPool::wait() {
    std::unique_lock lock(mutex_);
    task_done_.wait(lock, [&] { return queue_.empty() && running_ == 0; });
    if (failure_) std::rethrow_exception(failure_);
}

void WorkerPool::work(const std::atomic<bool>* cancel_flag) {
    const CancelScope scope(cancel_flag);
    std::unique_lock lock(mutex_);
    while (true) {
        task_ready_.wait(lock, [&] { return stopping_ || !queue_.empty(); });
        if (stopping_) return;
        std::function<void()> task = std::move(queue_.front());
        queue_.pop_front();
        ++running_;
        lock.unlock();
        std::exception_ptr thrown;
        try {
            task();
        } catch (...) {
            thrown = std::current_exception();
        }
        task = nullptr;
        lock.lock();
        --running_;
        if (thrown && !failure_) {
            failure_ = thrown;
            queue_.clear();
        }
        // Waking the producer for every free slot would cost a context switch per task.
        if (queue_.size() <= queue_limit_ / 2) task_done_.notify_all();
    }
}

}  // namespace ondisk
