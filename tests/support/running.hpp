// For tests of a router that keeps running while things happen to it.
#pragma once

#include <atomic>
#include <functional>
#include <thread>

#include "kernel/datapath.hpp"
#include "lab/lab.hpp"
#include "support/test_router.hpp"

namespace bier::test {

// Whether it comes true within half a minute.
bool eventually(const std::function<bool()>& condition);

// Fails the test, with the daemons' logs, unless the lab converges.
void require_convergence(const lab::Lab& lab);

kernel::Datapath datapath_of(const lab::Namespace& netns);

// Leaves all XDP packets to the general path, as a monitor does.
void close_lane(const lab::Namespace& netns);
// Of the packets that XDP has broadcast: how many took the fast lane, and how many did not.
std::pair<std::uint64_t, std::uint64_t> packets_by_lane(const lab::Namespace& netns);

// The findings of `doctor`, with its exit status.
std::pair<int, Json> consult(const TestRouter& router, const std::string& yaml);

// All that a router touches, as the usual tools show it.
std::string machine_state(const TestRouter& router);

// A file like `small_domain`, whose daemon looks for no other routers on its LANs. It then sends no
// BIER packets of its own, so the counters have only the test's.
std::string single_homed(const std::string& yaml);
// `small_domain`, single-homed, with the flow (*, 239.1.1.1) to b and d, and with d behind that
// neighbour.
std::string with_d_behind(const std::string& neighbor);
// Checks that a router with that file sends d's bit that way, in transit and as an ingress.
void expect_d_behind(const TestRouter& router, const std::string& neighbor);

// A stream through such a router, of numbered packets for b and d, in transit and from a host.
class NumberedStream {
public:
    explicit NumberedStream(const TestRouter& router);

    // Stops. Checks that each bit of each packet left exactly once, and returns how many were sent
    // of each kind.
    unsigned check();

private:
    const TestRouter& router_;
    std::atomic<unsigned> sent_ = 0;
    std::map<std::pair<std::string, unsigned>, unsigned> seen_; // by payload and bit
    std::jthread thread_;
};

// `bierctl run` on a test router, with a file of its own.
class TestDaemon {
public:
    TestDaemon(const TestRouter& router, const std::string& yaml, lab::Command options = {});

    void start() const;
    void stop(int signal) const;
    void signal(int number) const;
    // Rewrites its file, and sends SIGHUP.
    void reload(const std::string& yaml) const;
    [[nodiscard]] std::string log() const;
    // Fails the test unless the log gets that text, that many times in all.
    void await(const std::string& text, std::size_t times = 1) const;

private:
    const TestRouter& router_;
    TempFile file_;
    lab::Command options_;
};

} // namespace bier::test
