// The daemon's event loop, over sd-event.
#pragma once

#include <chrono>
#include <functional>

#include <systemd/sd-event.h>

#include "base/owned.hpp"

namespace bier::runtime {

class Loop {
public:
    Loop();

    // Until stop(), or until a handler throws.
    void run();
    // The same, but only until it holds or the time is up. Returns whether it holds. Not for
    // handlers.
    bool run_until(const std::function<bool()>& condition, std::chrono::seconds patience);
    void stop() { is_stopped_ = true; }

private:
    friend class Source;

    void step(std::uint64_t microseconds);

    Owned<sd_event, sd_event_unref> loop_;
    std::exception_ptr failure_; // which cannot pass through sd-event
    bool is_stopped_ = false;
};

// Calls its handler for as long as it lives. The handler must not destroy it.
class Source : NonMovable {
public:
protected:
    Source(Loop& loop, std::function<void()> handler) : loop_(loop), handler_(std::move(handler)) {}

    template <typename... Details>
    static int dispatch(sd_event_source* source, Details... /*unused*/) {
        static_cast<Source*>(sd_event_source_get_userdata(source))->call();
        return 0;
    }

    // `add` registers it with sd-event.
    void open(const std::function<int(sd_event*, sd_event_source**)>& add);
    [[nodiscard]] sd_event_source* source() const { return source_.get(); }

private:
    void call() noexcept;

    Loop& loop_;
    std::function<void()> handler_;
    Owned<sd_event_source, sd_event_source_disable_unref> source_;
};

class OnReadable : Source {
public:
    OnReadable(Loop& loop, int fd, std::function<void()> handler);
};

// Make it before any thread starts.
class OnSignal : Source {
public:
    OnSignal(Loop& loop, int signal, std::function<void()> handler);
};

// Fires once for each time that it is set.
class Timer : Source {
public:
    Timer(Loop& loop, std::function<void()> handler);

    void set(std::chrono::microseconds delay);
    // Unless it is set for earlier.
    void set_at_most(std::chrono::microseconds delay);
    void cancel();
    [[nodiscard]] bool is_set() const;
};

} // namespace bier::runtime
