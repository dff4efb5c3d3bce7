// A thread with a copy of the descriptor table. libxdp 1.3 leaks a descriptor or more in most
// calls, which would starve a daemon and keep old programs loaded; here they go with the thread.
#pragma once

#include <condition_variable>
#include <functional>
#include <future>
#include <mutex>
#include <thread>

namespace bier::kernel {

class PrivateFiles {
public:
    // In the caller's network namespace, with the descriptors that are open now.
    PrivateFiles();

    // Runs it there and waits. No descriptor that it opens means anything outside.
    template <typename Work>
    auto run(Work work) {
        std::packaged_task<decltype(work())()> task(std::move(work));
        auto result = task.get_future();
        hand_over([&] { task(); });
        return result.get();
    }

    // The same, for a job that throws nothing.
    void hand_over(std::function<void()> job);

private:
    void serve(const std::stop_token& stop);

    std::mutex mutex_;
    std::condition_variable_any changed_;
    std::function<void()> job_;
    int error_ = 0;
    std::jthread thread_;
};

} // namespace bier::kernel
