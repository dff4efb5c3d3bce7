#include "support/running.hpp"

#include <csignal>
#include <fstream>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bier/monitor.h"
#include "kernel/active.hpp"
#include "kernel/tcx.hpp"
#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "router/state.hpp"

namespace bier::test {

bool eventually(const std::function<bool()>& condition) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(30);
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline)
            return false;
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
    return true;
}

void require_convergence(const lab::Lab& lab) {
    const std::vector<std::string> amiss = lab.await_convergence();
    std::string report = fmt::format("{}\n", fmt::join(amiss, "\n"));
    for (const Router& router : lab.domain().routers)
        report += router.name + ":\n" + lab::log_of(lab.node(router.name), "bierctl");
    INFO(report);
    REQUIRE(amiss.empty());
}

kernel::Datapath datapath_of(const lab::Namespace& netns) {
    return netns.configure(router::open_router);
}

std::pair<int, Json> consult(const TestRouter& router, const std::string& yaml) {
    const TempFile file(router.underlay().rewritten(yaml));
    const lab::Outcome outcome = bierctl(
        {"doctor", file.path(), "--node", "dut", "--json", "--netns", router.netns().name()});
    INFO(outcome.err);
    return {outcome.status, Json::parse(outcome.out).at("findings")};
}

void close_lane(const lab::Namespace& netns) {
    const kernel::Datapath datapath = datapath_of(netns);
    bier_monitor monitor{};
    monitor.expires = UINT64_MAX;
    monitor.ifindex = UINT32_MAX; // so that it matches no packet
    datapath.map("monitor").set(0U, monitor);
    kernel::Active(datapath)->switches.is_monitored = 1;
}

std::pair<std::uint64_t, std::uint64_t> packets_by_lane(const lab::Namespace& netns) {
    struct Start { // of struct in_flight
        std::uint64_t serial;
        std::uint64_t saved;
    };
    const kernel::Datapath datapath = datapath_of(netns);
    bpf_map_info info{};
    __u32 length = sizeof(info);
    const int map = datapath.map("in_flight").fd();
    REQUIRE(bpf_obj_get_info_by_fd(map, &info, &length) == 0);
    Octets values(info.value_size * kernel::BpfMap::cpu_count());
    const __u32 only = 0;
    REQUIRE(bpf_map_lookup_elem(map, &only, values.data()) == 0);
    std::pair<std::uint64_t, std::uint64_t> sums;
    for (std::size_t offset = 0; offset < values.size(); offset += info.value_size) {
        Start start{};
        std::memcpy(&start, &values[offset], sizeof(start));
        sums = {sums.first + start.serial - start.saved, sums.second + start.saved};
    }
    return sums;
}

std::string machine_state(const TestRouter& router) {
    std::string state =
        router.run({"ip", "address"}) + router.run({"tc", "qdisc"}) + router.run({"ip", "rule"});
    for (const char* port : {"core0", "acc0"})
        for (const char* hook : {"ingress", "egress"})
            state += router.run({"tc", "filter", "show", "dev", port, hook});
    router.netns().configure([&](net::Netlink& netlink) {
        for (const net::Interface& interface : net::list_interfaces(netlink))
            for (const kernel::Hook hook : {kernel::Hook::ingress, kernel::Hook::egress})
                if (const auto count = kernel::list_tcx(interface.ifindex, hook).size(); count != 0)
                    state += fmt::format("{} tcx programs on {}\n", count, interface.name);
    });
    return state;
}

std::string single_homed(const std::string& yaml) {
    return replaced(yaml, "access: [acc0, acc1]",
                    "access: [acc0, acc1], segments: {acc0: 0, acc1: 0}");
}

std::string with_d_behind(const std::string& neighbor) {
    return replaced(single_homed(small_domain), "[b, d]", "[" + neighbor + ", d]") +
           "flows: [{group: 239.1.1.1, from: dut, to: [b, d]}]\n";
}

void expect_d_behind(const TestRouter& router, const std::string& neighbor) {
    const std::string port = neighbor == "b" ? "core1" : "core2";
    const Bier packet{.bits = {4, 9}};
    router.expect(router.arriving("core0", packet),
                  {router.to(neighbor, port, packet.forwarded({4})), router.delivered("acc0", {}),
                   router.delivered("acc1", {})});
    std::vector<Copy> copies{{"b", "core1", imposed({.bits = {2, 4}})}};
    if (neighbor != "b")
        copies = {{"b", "core1", imposed({.bits = {2}})}, {neighbor, port, imposed({.bits = {4}})}};
    router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                          {router.delivered("acc1", Udp{}.after_one_hop())}, copies);
}

NumberedStream::NumberedStream(const TestRouter& router) : router_(router) {
    std::ignore = router.mac_of("core0"); // so that the thread only reads
    thread_ = std::jthread([this](const std::stop_token& stop) {
        constexpr unsigned most = 30'000; // their copies wait in the capture's queue
        for (; !stop.stop_requested() && sent_ < most; sent_++) {
            const auto payload = [&](char kind) {
                return Udp{.data = fmt::format("{:20}{}{:9}", "", kind, sent_.load())};
            };
            router_.send(router_.arriving("core0", Bier{.bits = {2, 4}}.carrying(payload('t'))));
            router_.send({"acc0", payload('h').frame(host_mac)});
            // Ever slower, so that it lasts through a long test.
            std::this_thread::sleep_for(std::chrono::microseconds(100 + sent_));
        }
    });
}

unsigned NumberedStream::check() {
    thread_.request_stop();
    thread_.join();
    for (const Frame& frame : router_.collect(std::size_t{sent_} * 3))
        if (frame.interface.starts_with("core"))
            for (const unsigned bit : bits_of(frame.octets))
                seen_[{{frame.octets.end() - 10, frame.octets.end()}, bit}]++;
    CHECK(sent_ > 0);
    CHECK(seen_.size() == std::size_t{sent_} * 4);
    CHECK(std::ranges::count_if(seen_, [](const auto& one) { return one.second != 1; }) == 0);
    return sent_;
}

TestDaemon::TestDaemon(const TestRouter& router, const std::string& yaml, lab::Command options)
    : router_(router), file_(router.underlay().rewritten(yaml)), options_(std::move(options)) {
    options_.insert(options_.end(), {file_.path(), "--node", "dut"});
    start();
}

void TestDaemon::start() const {
    lab::start_daemon(router_.netns(), options_);
}

void TestDaemon::stop(int signal) const {
    lab::stop_service(router_.netns(), "bierctl", signal);
}

void TestDaemon::signal(int number) const {
    const pid_t pid = lab::pid_of(router_.netns(), "bierctl");
    REQUIRE(pid != 0);
    kill(pid, number);
}

void TestDaemon::reload(const std::string& yaml) const {
    std::ofstream(file_.path()) << router_.underlay().rewritten(yaml);
    signal(SIGHUP);
}

std::string TestDaemon::log() const {
    return lab::log_of(router_.netns(), "bierctl");
}

void TestDaemon::await(const std::string& text, std::size_t times) const {
    const bool has_come = eventually([&] {
        const std::string all = log();
        std::size_t found = 0;
        for (auto at = all.find(text); at != std::string::npos; at = all.find(text, at + 1))
            found++;
        return found >= times;
    });
    INFO("waiting for \"" << text << "\" in:\n" << log());
    REQUIRE(has_come);
}

} // namespace bier::test
