// The daemon and the network around it.
#include <csignal>
#include <fstream>

#include <fmt/format.h>

#include "daemon/notice_filter.hpp"
#include "lab/plumbing.hpp"
#include "net/sysctl.hpp"
#include "router/locks.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Of the rig's router with that number.
std::string prefix_of(int n) {
    return underlay().bfr_prefix(fmt::format("2001:db8:b::{}", n)).text();
}

std::string gateway_of(int n) {
    return fmt::format("{}{}", underlay().is_ipv4 ? "169.254.0." : "fe80::", n);
}

std::string link_length() {
    return underlay().is_ipv4 ? "/24" : "/64";
}

Json next_hops_to_b(const TestRouter& router) {
    return router.show("neighbors").at("neighbors").at(1).at("next-hops");
}

Json interface_named(const TestRouter& router, const std::string& name) {
    for (const Json shown = router.show("interfaces"); const Json& port : shown.at("interfaces"))
        if (port.at("name") == name)
            return port;
    return {};
}

// With d behind b, and at a higher metric behind c. An IGP has routes to all.
const char* const two_ways = "[b, d], {between: [c, d], metric: 50}";

void route_to_d(const TestRouter& router) {
    router.run({"ip", "route", "add", prefix_of(4), "via", gateway_of(3), "dev", "core2"});
}

} // namespace

TEST_CASE("paths go round a router whose route is withdrawn and come back with it") {
    const std::string yaml = replaced(single_homed(small_domain), "[b, d]",
                                      "[b, d], {between: [a, d], metric: 30}, "
                                      "[c, e], [e, d]") +
                             "fast-reroute: off\n";
    const TestRouter router(replaced(yaml, "  dut:", "  e: {end-bier: '2001:db8:b::5'}\n  dut:"),
                            "none");
    route_to_d(router);
    const lab::Command route_to_e{"ip",  "route",       "add", prefix_of(5),
                                  "via", gateway_of(3), "dev", "core2"};
    router.run(route_to_e);
    const TestDaemon daemon(router,
                            replaced(yaml, "  dut:", "  e: {end-bier: '2001:db8:b::5'}\n  dut:"));
    const auto expect_by = [&](const std::string& neighbor, const std::string& port) {
        const Bier packet{.bits = {4}};
        router.expect(router.arriving("core0", packet),
                      {router.to(neighbor, port, packet.forwarded({4}))});
    };
    expect_by("b", "core1");
    router.run({"ip", "route", "delete", prefix_of(2)});
    daemon.await("router 'b' has no route");
    expect_by("c", "core2");
    router.run({"ip", "route", "delete", prefix_of(5)});
    daemon.await("router 'e' has no route");
    expect_by("a", "core0");
    CHECK(Json::parse(router.run({lab::sibling_program("bierctl"), "show", "--json"}))
              .at("withdrawn") == Json{"b", "e"});
    router.run(route_to_e);
    router.run({"ip", "route", "add", prefix_of(0) + (underlay().is_ipv4 ? "/30" : "/126"), "via",
                gateway_of(2), "dev", "core1"});
    daemon.await("router 'b' is no longer withdrawn");
    expect_by("b", "core1");
    CHECK(router.show("counters").at("neighbors").at(1).at("packets") == 2);
}

TEST_CASE("nexthop objects and their groups are followed") {
    const TestRouter router(small_domain, "none");
    const bool is_compatible = GENERATE(true, false);
    router.netns().run(
        [&] { std::ofstream("/proc/sys/net/ipv4/nexthop_compat_mode") << is_compatible; });
    router.run({"ip", "nexthop", "add", "id", "1", "via", gateway_of(2), "dev", "core1"});
    router.run({"ip", "nexthop", "add", "id", "2", "via", gateway_of(3), "dev", "core2"});
    router.run({"ip", "nexthop", "add", "id", "9", "group", "1/2"});
    router.run({"ip", "route", "replace", prefix_of(2), "nhid", "9", "metric", "20"});
    const TestDaemon daemon(router, small_domain);
    CHECK(next_hops_to_b(router).size() == 2);
    router.run({"ip", "nexthop", "replace", "id", "9", "group", "2"});
    REQUIRE(eventually([&] { return next_hops_to_b(router).size() == 1; }));
    CHECK(next_hops_to_b(router).at(0).at("interface") == "core2");
}

TEST_CASE("routes that share a nexthop object are told apart") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "nexthop", "add", "id", "1", "via", gateway_of(2), "dev", "core1"});
    for (const auto& [to, mtu] : {std::pair(prefix_of(1), "1300"), std::pair(prefix_of(2), "1400")})
        router.run({"ip", "route", "add", to, "nhid", "1", "metric", "20", "mtu", mtu});
    const auto expect_own_route = [&] {
        std::ignore = router.try_apply(with_d_behind("b"));
        CHECK(router.show("flows").at("flows").at(0).at("max-payload") ==
              1400 - underlay().overhead());
    };
    expect_own_route();
    router.run({"ip", "route", "delete", prefix_of(1), "metric", "20"});
    expect_own_route();
}

TEST_CASE("next hops stay resolved as they come and change and go", "[slow]") {
    const TestRouter router(small_domain, "none");
    const auto outside = [&](const lab::Command& command) {
        router.rig().outside().run([&] { output_of(command); });
    };
    // As if each address had been there for a second.
    for (const lab::Namespace* netns : {&router.netns(), &router.rig().outside()})
        netns->run([] {
            net::write_sysctl("ipv6/conf/core1/accept_dad", 0);
            net::write_sysctl("ipv6/conf/core1/disable_ipv6", 0);
        });
    outside({"ip", "address", "add", gateway_of(2) + link_length(), "dev", "core1"});
    router.run({"ip", "address", "add", gateway_of(9) + link_length(), "dev", "core1"});
    router.run({"ip", "neigh", "delete", gateway_of(2), "dev", "core1"});
    router.run({"ip", "ntable", "change", "name", underlay().is_ipv4 ? "arp_cache" : "ndisc_cache",
                "dev", "core1", "base_reachable", "400", "delay_probe", "100", "retrans", "300"});
    const TestDaemon daemon(router, small_domain);
    REQUIRE(next_hops_to_b(router).size() == 1);

    router.run({"ip", "neigh", "flush", "dev", "core1"});
    CHECK(eventually([&] { return !router.run({"ip", "neigh", "show", gateway_of(2)}).empty(); }));
    CHECK_THAT(daemon.log(), !has_text("unreachable"));

    // Nothing announces this one.
    outside({"ip", "link", "set", "core1", "address", "02:00:00:00:00:77"});
    daemon.await("neighbour 'b' is reached through " + gateway_of(2) +
                 " (02:00:00:00:00:77) on 'core1'");
    outside({"ip", "address", "delete", gateway_of(2) + link_length(), "dev", "core1"});
    CHECK(eventually([&] { return next_hops_to_b(router).empty(); }));
    outside({"ip", "address", "add", gateway_of(2) + link_length(), "dev", "core1"});
    CHECK(eventually([&] { return next_hops_to_b(router).size() == 1; }));
}

TEST_CASE("an interface that comes late or is made again is picked up") {
    const TestRouter router(with_d_behind("b"), "none");
    const TestDaemon daemon(router, replaced(with_d_behind("b"), "acc1]", "acc1, late]"));
    CHECK(interface_named(router, "late").at("reason") == "interface 'late' does not exist");
    for (int round = 1; round <= 2; round++) {
        NumberedStream stream(router);
        lab::add_cable({&router.netns(), "late"}, {&router.rig().outside(), "late"}, 1500);
        CHECK(eventually([&] { return interface_named(router, "late").at("path") == "xdp"; }));
        stream.check();

        const lab::PacketSocket far_end(router.rig().outside());
        router.send(router.arriving("core0", {.bits = {9}}));
        Frames got;
        while (const auto frame =
                   far_end.receive(std::chrono::milliseconds(got.size() < 3 ? 3000 : 0)))
            if (frame->octets.at(12) == 0x08 && frame->octets.at(0) == 1) // to an IPv4 group
                got.push_back(*frame);
        CHECK(std::ranges::count(got, Frame{"late", Udp{}.frame(router.rig().mac_of("late"))}) ==
              1);
        std::ignore = router.collect(3);
        const Json counted = router.show("counters").at("interfaces").at(5).at("tx").at("packets");
        router.run({"ip", "link", "delete", "late"});
        daemon.await("interface 'late' does not exist", static_cast<std::size_t>(round) + 1);
        CHECK(router.show("counters").at("interfaces").at(5).at("tx").at("packets") == counted);
    }
}

TEST_CASE("the daemon follows a port's MTU and MAC and mends what is removed", "[slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    const TestDaemon daemon(router, with_d_behind("b"));
    const std::string before = router.run({"ip", "address", "show", "lo"});
    router.run({"ip", "link", "set", "acc1", "address", "02:00:00:00:00:55"});
    router.run({"ip", "link", "set", "core1", "mtu", "1400"});
    CHECK(eventually([&] {
        return router.show("flows").at("flows").at(0).at("max-payload") ==
               1400 - underlay().overhead();
    }));
    for (const lab::Command& damage :
         {lab::Command{"sh", "-c",
                       "tc qdisc replace dev core0 clsact; tc qdisc delete dev core0 clsact"},
          {"ip", "link", "set", "core0", "xdp", "off"},
          {"ip", "address", "delete", prefix_of(9) + (underlay().is_ipv4 ? "/32" : "/128"), "dev",
           "lo"},
          {"ip", "link", "delete", "bierctl-in"}}) {
        router.run(damage);
        CHECK(eventually([&] {
            return interface_named(router, "core0")
                       .at("reason")
                       .get<std::string>()
                       .starts_with("native") &&
                   router.run({"ip", "address", "show", "lo"}) == before &&
                   router.run({"ip", "link"}).find("bierctl-in") != std::string::npos;
        }));
    }
    expect_d_behind(router, "b");
    router.check_path();
}

TEST_CASE("the daemon recovers from a netlink overrun", "[slow]") {
    const std::string yaml = replaced(small_domain, "[b, d]", two_ways);
    const TestRouter router(yaml, "none");
    route_to_d(router);
    const TestDaemon daemon(router, yaml);
    daemon.signal(SIGSTOP);
    router.netns().configure([](net::Netlink& netlink) {
        const IfIndex port = net::get_interface(netlink, "core0").ifindex;
        for (std::size_t i = 0; i < 10'000; i++)
            net::add_route(netlink, {lab::numbered("2001:db8:f::", i)}, {{port, {}}});
    });
    router.run({"ip", "route", "delete", prefix_of(2)});
    daemon.signal(SIGCONT);
    daemon.await("netlink overran");
    daemon.await("router 'b' has no route");
    const Bier packet{.bits = {4}};
    router.expect(router.arriving("core0", packet),
                  {router.to("c", "core2", packet.forwarded({4}))});
}

// The kernel sends one notice for both changes, and the daemon may have read the port in between.
TEST_CASE("a carrier that is back before the kernel has told of its loss is news") {
    const TestRouter router(small_domain, "none");
    const auto notice = [&] {
        return net::LinkNotice{router.netns().configure([](net::Netlink& netlink) {
            net::wait_until_running(netlink, "core1");
            return net::get_interface(netlink, "core1");
        })};
    };
    const Domain domain = domain_of(underlay().rewritten(small_domain));
    const net::LinkNotice before = notice();
    daemon::NoticeFilter filter;
    router.netns().run([&] { filter.watch_links(domain, domain.index_of("dut")); });
    CHECK_FALSE(filter.is_news(before));
    for (const char* state : {"down", "up"})
        router.rig().outside().run([&] { output_of({"ip", "link", "set", "core1", state}); });
    const net::LinkNotice after = notice();
    REQUIRE(after.interface.flags == before.interface.flags);
    CHECK(filter.is_news(after));
    CHECK_FALSE(filter.is_news(after));
}

TEST_CASE("a lost carrier moves traffic to the backup before any new tables") {
    const std::string yaml = replaced(small_domain, "[b, d]", "[b, d], [b, c]");
    const TestRouter router(yaml, "none");
    const TestDaemon daemon(router, yaml, {"--carrier-poll", GENERATE("2", "0")});
    const auto set_carrier = [&](const char* state) {
        router.rig().outside().run([&] { output_of({"ip", "link", "set", "core1", state}); });
    };
    const Bier packet{.bits = {2, 3}};
    const Frames merged{router.to("c", "core2", packet.forwarded({2, 3}))};
    const kernel::Datapath datapath = datapath_of(router.netns());
    std::this_thread::sleep_for(std::chrono::milliseconds(1200)); // past the daemon's first review
    {
        // The daemon cannot publish while this is held.
        const Fd lock = router.netns().run([] { return lock_router(router::Access::read); });
        set_carrier("down");
        REQUIRE(eventually([&] { return datapath.active().switches.has_failed_port != 0; }));
        router.expect(router.arriving("core0", packet), merged);
    }
    daemon.await("interface 'core1' is down");
    router.expect(router.arriving("core0", packet), merged);
    set_carrier("up");
    // Older kernels forget even a permanent entry.
    router.run(
        {"ip", "neigh", "replace", gateway_of(2), "lladdr", "02:00:00:00:00:02", "dev", "core1"});
    daemon.await("neighbour 'b' is reached", 2);
    REQUIRE(eventually([&] { return datapath.active().switches.has_failed_port == 0; }));
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded({2})),
                   router.to("c", "core2", packet.forwarded({3}))});
}
