#include "base/interrupt.hpp"

#include <atomic>
#include <csignal>

#include "base/error.hpp"

namespace bier {
namespace {

std::atomic<int> caught{0};

} // namespace

void catch_interrupts() {
    struct sigaction action{};
    action.sa_handler = [](int signal) { caught = signal; };
    action.sa_flags = SA_RESTART;
    for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGPIPE})
        checked(sigaction(signal, &action, nullptr), "catch signal {}", signal);
}

int interruption() {
    return caught;
}

void stop_if_interrupted() {
    if (caught != 0)
        fail("interrupted");
}

} // namespace bier
