// Runs the liveness sessions in a thread of their own, so that a verdict never waits for new
// tables.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "daemon/sessions.hpp"

namespace bier::daemon {

class LivenessWatch {
public:
    struct News {
        routing::Hearing hearing;
        std::vector<router::Doubt> doubts;
    };

    explicit LivenessWatch(const kernel::Datapath& datapath);

    // After each new generation.
    void follow(const routing::Plan& plan, const router::Installer& installer);

    // Readable when take_news() may have some.
    [[nodiscard]] int fd() const { return wake_.get(); }
    News take_news();

private:
    void run(const std::stop_token& stop);

    Fd wake_;
    std::mutex mutex_;
    std::condition_variable_any changed_;
    Sessions sessions_; // under the mutex
    std::jthread thread_;
};

} // namespace bier::daemon
