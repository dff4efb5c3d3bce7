#include "runtime/loop.hpp"

#include <algorithm>
#include <csignal>
#include <utility>

#include <sys/signalfd.h>

#include "base/error.hpp"

namespace bier::runtime {
namespace {

// Blocked and read from a descriptor, a signal interrupts no system call.
Fd signalfd_for(int signal) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, signal);
    if (const int error = pthread_sigmask(SIG_BLOCK, &signals, nullptr))
        fail("cannot block a signal: {}", errno_text(error));
    return Fd(checked(signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK), "wait for a signal"));
}

} // namespace

Loop::Loop() {
    // It would log each connection to the web server that fails.
    event_set_log_callback([](int, const char*) {});
    const Owned<event_config, event_config_free> config(event_config_new());
    // By default, its clock is some milliseconds coarse and stands still during the handlers.
    event_config_set_flag(config.get(), EVENT_BASE_FLAG_PRECISE_TIMER |
                                            EVENT_BASE_FLAG_NO_CACHE_TIME |
                                            EVENT_BASE_FLAG_IGNORE_ENV);
    base_.reset(event_base_new_with_config(config.get()));
    checked(base_ ? 0 : -1, "create the event loop");
}

void Loop::step() {
    checked(event_base_loop(base_.get(), EVLOOP_ONCE), "wait for events");
    if (failure_)
        std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Loop::run() {
    while (!is_stopped_)
        step();
}

bool Loop::run_until(const std::function<bool()>& condition, std::chrono::seconds patience) {
    Timer look_again(*this, [] {});
    for (const auto deadline = std::chrono::steady_clock::now() + patience;
         !is_stopped_ && !condition() && std::chrono::steady_clock::now() < deadline;) {
        look_again.set(std::chrono::milliseconds(100));
        step();
    }
    return condition();
}

void Loop::stop() {
    is_stopped_ = true;
    event_base_loopbreak(base_.get());
}

Source::Source(Loop& loop, int fd, short what, std::function<void()> handler)
    : loop_(loop), handler_(std::move(handler)),
      source_(event_new(
          loop.base_.get(), fd, what,
          [](int, short, void* self) { static_cast<Source*>(self)->call(); }, this)) {
    checked(source_ ? 0 : -1, "add to the event loop");
}

void Source::call() noexcept {
    try {
        handler_();
    } catch (...) {
        loop_.failure_ = std::current_exception();
        event_base_loopbreak(loop_.base_.get());
    }
}

OnReadable::OnReadable(Loop& loop, int fd, std::function<void()> handler)
    : Source(loop, fd, EV_READ | EV_PERSIST, std::move(handler)) {
    checked(event_add(source(), nullptr), "add to the event loop");
}

OnSignal::OnSignal(Loop& loop, int signal, std::function<void()> handler)
    : signals_(signalfd_for(signal)),
      on_readable_(loop, signals_.get(), [this, handler = std::move(handler)] {
          if (signalfd_siginfo info{}; read(signals_.get(), &info, sizeof(info)) > 0)
              handler();
      }) {}

Timer::Timer(Loop& loop, std::function<void()> handler) : Source(loop, -1, 0, std::move(handler)) {}

void Timer::set(std::chrono::microseconds delay) {
    delay = std::max(delay, {});
    due_ = std::chrono::steady_clock::now() + delay;
    const timeval after{delay.count() / 1'000'000, delay.count() % 1'000'000};
    checked(event_add(source(), &after), "set a timer");
}

void Timer::set_at_most(std::chrono::microseconds delay) {
    if (!is_set() || std::chrono::steady_clock::now() + delay < due_)
        set(delay);
}

void Timer::cancel() {
    checked(event_del(source()), "stop a timer");
}

bool Timer::is_set() const {
    return event_pending(source(), EV_TIMEOUT, nullptr) != 0;
}

} // namespace bier::runtime
