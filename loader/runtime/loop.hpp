// The daemon's event loop, over libevent.
#pragma once

#include <chrono>
#include <exception>
#include <functional>

#include <event2/event.h>

#include "base/fd.hpp"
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
    // No handler runs after the one that calls this.
    void stop();

private:
    friend class Source;

    void step();

    Owned<event_base, event_base_free> base_;
    std::exception_ptr failure_; // which cannot pass through libevent
    bool is_stopped_ = false;
};

// Calls its handler for as long as it lives. The handler must not destroy it.
class Source : NonMovable {
protected:
    // `fd` and `what` are as for event_new().
    Source(Loop& loop, int fd, short what, std::function<void()> handler);

    [[nodiscard]] event* source() const { return source_.get(); }

private:
    void call() noexcept;

    Loop& loop_;
    std::function<void()> handler_;
    Owned<event, event_free> source_;
};

class OnReadable : Source {
public:
    OnReadable(Loop& loop, int fd, std::function<void()> handler);
};

// Make it before any thread starts.
class OnSignal {
public:
    OnSignal(Loop& loop, int signal, std::function<void()> handler);

private:
    Fd signals_;
    OnReadable on_readable_;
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

private:
    std::chrono::steady_clock::time_point due_;
};

} // namespace bier::runtime
