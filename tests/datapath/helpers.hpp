// What several of the data plane's tests need.
#pragma once

#include <functional>

#include <fmt/format.h>

#include "support/running.hpp"

namespace bier::test {

// Checks one running router in each underlay in turn, which is quicker than starting three.
inline void
in_each_underlay(TestRouter& router, const std::string& yaml, const std::function<void()>& check,
                 const std::vector<std::string>& names = {"mpls-ipv4", "udp-ipv4", "udp-ipv6"}) {
    for (const std::string& name : names) {
        INFO(name);
        router.change_to(yaml, Underlay::named(name));
        check();
    }
}

// What the underlay adds at BSL 256.
inline std::size_t overhead(const Underlay& over = underlay()) {
    return static_cast<std::size_t>(over.overhead());
}

// `offset` counts from the start of the frame.
inline Frame overwritten(Frame frame, std::size_t offset, const Octets& octets) {
    std::ranges::copy(octets, &frame.octets.at(offset));
    return frame;
}

inline Frames on_access_ports(const TestRouter& router, const Udp& udp = {}) {
    return {router.delivered("acc0", udp), router.delivered("acc1", udp)};
}

// The port's NAPI then waits for a timer, and takes all that has come meanwhile in one poll.
inline void gather_batches(const TestRouter& router, const std::string& port,
                           std::chrono::nanoseconds wait) {
    output_of({"ip", "netns", "exec", router.netns().name(), "sh", "-c",
               fmt::format("cd /sys/class/net/{} && echo 100 > napi_defer_hard_irqs && "
                           "echo {} > gro_flush_timeout",
                           port, wait.count())});
}

} // namespace bier::test
