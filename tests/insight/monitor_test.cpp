// `monitor`, and `show counters --watch`.
#include <cmath>
#include <csignal>
#include <sstream>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "kernel/counters.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

std::vector<Json> json_lines(const std::string& text) {
    std::vector<Json> all;
    std::istringstream lines(text);
    for (std::string line; std::getline(lines, line);)
        all.push_back(Json::parse(line));
    return all;
}

class RunningMonitor {
public:
    RunningMonitor(const TestRouter& router, lab::Command options)
        : process_(command_for(router, std::move(options)), lab::Process::Output::capture) {
        const kernel::Datapath datapath = datapath_of(router.netns());
        REQUIRE(eventually([&] { return datapath.active().switches.is_monitored != 0; }));
    }

    lab::Outcome end(int signal = SIGINT) {
        process_.signal(signal);
        return process_.wait();
    }

    // Each as "event interface neighbor reason bfr-ids", with what it has of those.
    std::multiset<std::string> events() {
        std::multiset<std::string> briefs;
        for (const Json& event : json_lines(end().out)) {
            std::string brief = event.at("event");
            for (const char* key : {"interface", "neighbor", "reason"})
                brief += event.at(key).is_null() ? "" : " " + event.at(key).get<std::string>();
            briefs.insert(brief + (event.at("bier").is_null()
                                       ? ""
                                       : " " + event.at("bier").at("bfr-ids").dump()));
        }
        return briefs;
    }

private:
    static lab::Command command_for(const TestRouter& router, lab::Command options) {
        options.insert(options.begin(), {lab::sibling_program("bierctl"), "monitor", "--netns",
                                         router.netns().name()});
        return options;
    }

    lab::Process process_;
};

using Briefs = std::multiset<std::string>;

} // namespace

TEST_CASE("monitor reports each arrival and copy and delivery and drop", "[underlays]") {
    const std::string path = BOTH_PATHS;
    const TestRouter router(with_d_behind("b"), path);
    const TempFile capture("");
    RunningMonitor monitor(router, {"--json", "--pcap", capture.path()});
    const Frames sent{router.arriving("core0", {.bits = {2, 3, 4, 7, 9}}),
                      router.arriving("core2", {.bits = {2}, .ttl = 0}),
                      {"acc0", Udp{.data = std::string(1400, 'x')}.frame(host_mac)}};
    std::multiset<Octets> frames;
    for (const Frame& frame : sent) {
        router.send(frame);
        frames.insert(frame.octets);
    }
    for (const Frame& frame : router.collect(6))
        frames.insert(frame.octets);
    CHECK(monitor.events() == Briefs{"received core0 [2,3,4,7,9]", "copy core1 b [2,4]",
                                     "copy core2 c [3]", "delivered acc0", "delivered acc1",
                                     "dropped core0 unknown-bfer [2,3,4,7,9]", "received core2 [2]",
                                     "dropped core2 ttl-expired [2]", "received acc0",
                                     "delivered acc1", "copy core1 b [2,4]"});
    const auto written = read_pcap(capture.path());
    CHECK(std::multiset(written.begin(), written.end()) == frames);
    CHECK(datapath_of(router.netns()).active().switches.is_monitored == 0);
    router.check_path();

    RunningMonitor plain(router, {"--count", "2"});
    router.send(router.arriving("core0", {.bits = {2, 4}}));
    const std::string text = plain.end(0).out;
    const std::string rest = ", BFIR 1, BFR-ids [2, 4], 192.0.2.7 > 239.1.1.1, " +
                             std::to_string(82 + underlay().overhead()) + " bytes\n";
    const auto id_at = [&](const char* name) {
        return router.addressed_to(name, {}).bift_id.value_or(196608);
    };
    CHECK_THAT(text, has_text(fmt::format(" #1 {:3} received  core0, BIFT {}, TTL 64{}", path,
                                          id_at("dut"), rest)) &&
                         has_text(fmt::format(" #1 {:3} copy      core1 to b, BIFT {}, TTL 63{}",
                                              path, id_at("b"), rest)));
}

TEST_CASE("monitor filters in the kernel so that its rate goes to what was asked for",
          "[slow][underlays]") {
    const TestRouter router(with_d_behind("b"), BOTH_PATHS);
    const Frame noise = router.arriving("core0", {.bits = {2}});
    const Bier other = Bier{.bits = {3},
                            .bfir_id = 4,
                            .first_header = 43,
                            .headers_ahead = from_hex("3c00 0400 00000000")}
                           .carrying(udp6());
    const Briefs of_other{"received core1 [3]", "copy core2 c [3]"};
    for (const auto& [options, wanted] : std::vector<std::pair<lab::Command, Briefs>>{
             {{"--interface", "core1"}, of_other},
             {{"--group", "ff3e::8000:1"}, of_other},
             {{"--source", "2001:db8:c::7", "--event", "copy,delivered"}, {"copy core2 c [3]"}},
             {{"--bfir-id", "4"}, of_other},
             {{"--group", "239.2.2.2", "--source", "192.0.2.7", "--event", "received"},
              {"received core2 [7]"}},
             {{"--event", "dropped"},
              {"dropped core2 unknown-bfer [7]", "dropped core2 empty-bitstring []"}},
             {{"--reason", "empty-bitstring"}, {"dropped core2 empty-bitstring []"}}}) {
        lab::Command all = options;
        all.insert(all.end(), {"--json", "--rate", "2"});
        RunningMonitor monitor(router, all);
        for (int i = 0; i < 20; i++)
            router.send(noise);
        router.send(router.arriving("core1", other));
        router.send(router.arriving("core2", Bier{.bits = {7}}.carrying({.group = "239.2.2.2"})));
        router.send(router.arriving("core2", {}));
        std::ignore = router.collect(21);
        INFO(options.at(0));
        CHECK(monitor.events() == wanted);
    }
}

TEST_CASE("monitor reads and filters MPLS and UDP and VPP's dialect") {
    const Underlay over = GENERATE(underlays());
    INFO(over);
    const TestRouter router(replaced(small_domain, "bfr-id: 3,", "bfr-id: 3, dialect: vpp,"), "xdp",
                            {}, over);
    RunningMonitor monitor(router, {"--json", "--group", "ff3e::8000:1", "--bfir-id", "4"});
    const Bier wanted = Bier{.bits = {2, 3}, .bfir_id = 4}.carrying(udp6());
    Bier from_vpp = Bier{.bits = {2}, .bfir_id = 4}.carrying(udp6());
    from_vpp.bsl_code = 2;
    from_vpp.proto = 5;
    router.send(router.arriving("core0", {.bits = {2}, .bfir_id = 4}));
    router.send(router.arriving("core0", Bier{.bits = {2}}.carrying(udp6())));
    router.send(router.arriving("core0", wanted));
    router.send(router.arriving("core2", from_vpp));
    CHECK(router.collect(5).size() == 5);
    std::multiset<std::string> seen;
    for (const Json& event : json_lines(monitor.end().out)) {
        const Json& header = event.at("bier");
        CHECK(event.at("source") == "2001:db8:c::7");
        seen.insert(fmt::format("{} {} {}", header.at("bift-id").dump(),
                                header.at("bfr-ids").dump(), header.at("destination").dump()));
    }
    const auto to = [&](const char* name, const char* ids) {
        const Bier packet = router.addressed_to(name, {});
        return fmt::format("{} {} {}", packet.bift_id.value_or(0), ids,
                           over.crosses_routers() ? Json(packet.destination.text()).dump()
                                                  : "null");
    };
    CHECK(seen == Briefs{to("dut", "[2,3]"), to("b", "[2]"), to("c", "[3]"), to("dut", "[2]"),
                         to("b", "[2]")});
}

TEST_CASE("monitor keeps to its rate and counts the rest", "[slow]") {
    const TestRouter router(small_domain);
    RunningMonitor monitor(router, {"--json", "--rate", "5", "--event", "received"});
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < 500; i++)
        router.send(router.arriving("core0", {.bits = {2}}));
    CHECK(router.collect(500).size() == 500);
    const auto seconds = (std::chrono::steady_clock::now() - start) / std::chrono::seconds(1);
    const lab::Outcome outcome = monitor.end();
    const std::size_t shown = json_lines(outcome.out).size();
    CHECK(outcome.status == 0);
    CHECK(shown >= 5);
    CHECK(shown <= 5 * static_cast<std::size_t>(seconds + 2));
    CHECK_THAT(outcome.err, has_text(fmt::format("{} packets over the rate", 500 - shown)));
}

TEST_CASE("monitor follows an upgrade and one that is killed turns itself off", "[slow]") {
    const TestRouter router(small_domain);
    RunningMonitor monitor(router, {"--json", "--event", "copy"});
    const auto second = bierctl({"monitor", "--netns", router.netns().name()});
    CHECK(second.status == 1);
    CHECK_THAT(second.err, has_text("another monitor runs"));
    kernel::Active(datapath_of(router.netns()))->build = 1;
    router.apply(replaced(replaced(small_domain, "  c:", "  see:"), "[dut, c]", "[dut, see]"));
    const kernel::Datapath datapath = datapath_of(router.netns());
    REQUIRE(eventually([&] { return datapath.active().switches.is_monitored != 0; }));
    const Frame frame = router.arriving("core0", {.bits = {3}});
    router.send(frame);
    CHECK(monitor.events() == Briefs{"copy core2 see [3]"});

    RunningMonitor(router, {}).end(SIGKILL);
    CHECK(eventually([&] {
        router.send(frame);
        return datapath.active().switches.is_monitored == 0;
    }));
    CHECK(datapath.map("monitor_ring").inner(0));
    router.apply(small_domain);
    CHECK_FALSE(datapath.map("monitor_ring").inner(0));
}

TEST_CASE("watching the counters gives rates and shows frames that a driver refuses") {
    const TestRouter router(small_domain);
    // The port stays up for the broadcast, and its driver has no room for the frame.
    router.rig().outside().run([] { output_of({"ip", "link", "set", "core1", "mtu", "1280"}); });
    const Frame large =
        router.arriving("core0", Bier{.bits = {2, 3}}.carrying({.data = std::string(1400, 'x')}));
    lab::Process watch({lab::sibling_program("bierctl"), "show", "counters", "--watch", "--json",
                        "--interval", "0.2", "--netns", router.netns().name()},
                       lab::Process::Output::capture);
    REQUIRE(eventually([&] {
        router.send(large);
        return router.drops()["lost-after-redirect"] != 0;
    }));
    const std::uint64_t before = router.drops()["lost-after-redirect"];
    // A second watcher must not count them again.
    const auto other = kernel::watch_redirects(datapath_of(router.netns()));
    REQUIRE(eventually([&] { return !watch.output().empty(); }));
    for (int i = 0; i < 50; i++)
        router.send(large);
    CHECK(
        eventually([&] { return router.drops() == Counts{{"lost-after-redirect", before + 50}}; }));
    const std::size_t earlier = watch.output().size();
    REQUIRE(
        eventually([&] { return std::ranges::count(watch.output().substr(earlier), '\n') > 1; }));
    watch.signal(SIGINT);
    const lab::Outcome outcome = watch.wait();
    CHECK(outcome.status == 0);

    const std::vector<Json> samples = json_lines(outcome.out);
    for (std::size_t i = 1; i < samples.size(); i++) {
        const auto of = [&](std::size_t sample, const char* part) {
            return samples[sample].at(part).at("drops").at("lost-after-redirect").get<double>();
        };
        CHECK(of(i, "rates") == std::ceil((of(i, "totals") - of(i - 1, "totals")) /
                                          samples[i].at("seconds").get<double>()));
    }
    const Json ports = samples.back().at("totals").at("interfaces");
    CHECK(ports.at(1).at("lost-after-redirect") == before + 50);
    CHECK(ports.at(2).at("lost-after-redirect") == 0);
}
