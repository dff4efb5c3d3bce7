#include "kernel/private_files.hpp"

#include <climits>
#include <utility>

#include <sched.h>
#include <unistd.h>

#include "base/error.hpp"

namespace bier::kernel {

PrivateFiles::PrivateFiles() : thread_([this](const std::stop_token& stop) { serve(stop); }) {
    hand_over([] {});
    if (error_ != 0)
        fail("cannot copy the descriptor table: {}", errno_text(error_));
}

void PrivateFiles::hand_over(std::function<void()> job) {
    std::unique_lock lock(mutex_);
    job_ = std::move(job);
    changed_.notify_all();
    changed_.wait(lock, [&] { return !job_; });
}

void PrivateFiles::serve(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    error_ = unshare(CLONE_FILES) == 0 ? 0 : errno;
    while (changed_.wait(lock, stop, [&] { return static_cast<bool>(job_); })) {
        std::exchange(job_, nullptr)();
        changed_.notify_all();
    }
    // A thread counts as ended before its descriptors are closed, and some of them hold locks.
    if (error_ == 0)
        close_range(STDERR_FILENO + 1, UINT_MAX, 0);
}

} // namespace bier::kernel
