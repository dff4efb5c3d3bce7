#include "daemon/liveness_watch.hpp"

#include <sys/eventfd.h>

#include "runtime/log.hpp"

namespace bier::daemon {

LivenessWatch::LivenessWatch(const kernel::Datapath& datapath)
    : wake_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "create an eventfd")),
      sessions_(datapath) {}

void LivenessWatch::follow(const routing::Plan& plan, const router::Installer& installer) {
    const std::scoped_lock lock(mutex_);
    sessions_.follow(plan, installer);
    eventfd_write(wake_.get(), 1);
    changed_.notify_all();
    if (!thread_.joinable())
        thread_ = std::jthread([this](const std::stop_token& stop) { run(stop); });
}

LivenessWatch::News LivenessWatch::take_news() {
    eventfd_t count = 0;
    eventfd_read(wake_.get(), &count);
    const std::scoped_lock lock(mutex_);
    return {sessions_.hearing(), sessions_.take_doubts()};
}

void LivenessWatch::run(const std::stop_token& stop) {
    BfdClient bfd;
    std::string last_failure;
    std::unique_lock lock(mutex_);
    while (changed_.wait(lock, stop, [&] { return sessions_.settings().probes; }) &&
           !stop.stop_requested()) {
        try {
            if (sessions_.advance(bfd.poll()))
                eventfd_write(wake_.get(), 1);
        } catch (const std::exception& error) {
            if (std::exchange(last_failure, error.what()) != error.what())
                log(runtime::Priority::error, "liveness is not checked: {}", error.what());
        }
        // From now and not from the round's start, so that a late round's probes get their time.
        const Liveness settings = sessions_.settings();
        changed_.wait_for(lock, stop, settings.interval(),
                          [&] { return sessions_.settings() != settings; });
    }
}

} // namespace bier::daemon
