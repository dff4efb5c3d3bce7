#include "runtime/loop.hpp"

#include <csignal>
#include <utility>

#include "base/error.hpp"

namespace bier::runtime {
namespace {

void require(int result, std::string_view action) {
    if (result < 0)
        fail("cannot {}: {}", action, errno_text(-result));
}

// sd-event's own idea of now is when the loop last woke, which may be long ago.
std::uint64_t from_now(std::chrono::microseconds delay) {
    const auto time = std::chrono::steady_clock::now().time_since_epoch() + delay;
    return static_cast<std::uint64_t>(std::chrono::floor<std::chrono::microseconds>(time).count());
}

} // namespace

Loop::Loop() {
    sd_event* created = nullptr;
    require(sd_event_new(&created), "create the event loop");
    loop_.reset(created);
}

void Loop::step(std::uint64_t microseconds) {
    require(sd_event_run(loop_.get(), microseconds), "wait for events");
    if (failure_)
        std::rethrow_exception(std::exchange(failure_, nullptr));
}

void Loop::run() {
    while (!is_stopped_)
        step(UINT64_MAX);
}

bool Loop::run_until(const std::function<bool()>& condition, std::chrono::seconds patience) {
    for (const std::uint64_t deadline = from_now(patience);
         !is_stopped_ && !condition() && from_now({}) < deadline;)
        step(100'000);
    return condition();
}

void Source::open(const std::function<int(sd_event*, sd_event_source**)>& add) {
    sd_event_source* created = nullptr;
    require(add(loop_.loop_.get(), &created), "add to the event loop");
    source_.reset(created);
    sd_event_source_set_userdata(created, this);
}

void Source::call() noexcept {
    try {
        handler_();
    } catch (...) {
        loop_.failure_ = std::current_exception();
    }
}

OnReadable::OnReadable(Loop& loop, int fd, std::function<void()> handler)
    : Source(loop, std::move(handler)) {
    open([&](sd_event* event, sd_event_source** created) {
        return sd_event_add_io(event, created, fd, EPOLLIN, dispatch, nullptr);
    });
}

OnSignal::OnSignal(Loop& loop, int signal, std::function<void()> handler)
    : Source(loop, std::move(handler)) {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, signal);
    require(-pthread_sigmask(SIG_BLOCK, &signals, nullptr), "block a signal");
    open([&](sd_event* event, sd_event_source** created) {
        return sd_event_add_signal(event, created, signal, dispatch, nullptr);
    });
}

Timer::Timer(Loop& loop, std::function<void()> handler) : Source(loop, std::move(handler)) {
    constexpr std::uint64_t accuracy = 1000; // microseconds; the default is a quarter of a second
    open([&](sd_event* event, sd_event_source** created) {
        return sd_event_add_time(event, created, CLOCK_MONOTONIC, UINT64_MAX, accuracy, dispatch,
                                 nullptr);
    });
    cancel();
}

void Timer::set(std::chrono::microseconds delay) {
    require(sd_event_source_set_time(source(), from_now(delay)), "set a timer");
    require(sd_event_source_set_enabled(source(), SD_EVENT_ONESHOT), "set a timer");
}

void Timer::set_at_most(std::chrono::microseconds delay) {
    std::uint64_t due = 0;
    require(sd_event_source_get_time(source(), &due), "read a timer");
    if (!is_set() || from_now(delay) < due)
        set(delay);
}

void Timer::cancel() {
    require(sd_event_source_set_enabled(source(), SD_EVENT_OFF), "stop a timer");
}

bool Timer::is_set() const {
    return sd_event_source_get_enabled(source(), nullptr) > 0;
}

} // namespace bier::runtime
