// Neighbours that die, flap, change or only seem dead, on a LAN where no carrier tells.
#include <csignal>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "lab/services.hpp"
#include "support/host_stream.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::vector<std::pair<std::string, std::string>> two_ways{
    {"a", with_host_interface}, {"near", ""}, {"far", ""}, {"b", with_host_interface}};
const std::string two_way_links =
    "links: [[a, near], [near, b], {between: [a, far], metric: 15}, [far, b]]\n"
    "flows: [{group: 239.1.1.1, from: a, to: [b]}]\n";

Json way_to_b(Hosts& hosts) {
    return show(hosts["a"], "bift")["bifts"][0]["entries"][3]["neighbors"];
}

void restart_daemon(Hosts& hosts, const std::string& name, lab::Command options = {}) {
    lab::stop_service(hosts[name], "bierctl", SIGKILL);
    options.insert(options.end(), {hosts.file(), "--node", name});
    lab::start_daemon(hosts[name], options);
}

} // namespace

TEST_CASE("a stream goes round a silent neighbour, which is held down when it flaps") {
    Hosts hosts(two_ways, two_way_links);
    hosts.start();
    restart_daemon(hosts, "a", {"--metrics", "9631"});
    HostStream stream(hosts, "a", {"b"});
    hosts.await_state("a", "near", "up");
    CHECK(hosts.neighbor("a", "near")["agrees"] == true);
    CHECK(hosts.consult("a").empty());

    hosts.set_silent("near");
    hosts.await_state("a", "near", "silent");
    stream.await_all();
    CHECK(eventually([&] { return way_to_b(hosts) == Json{"far"}; }));
    CHECK(
        eventually([&] { return datapath_of(hosts["a"]).active().switches.has_failed_port == 0; }));
    CHECK(hosts.neighbor("a", "near")["last-heard-seconds"] > 0.5);
    CHECK_THAT(hosts.metrics("a", 9631),
               has_text(R"(bierctl_neighbor_state{neighbor="near",state="silent"} 1)") &&
                   has_text(R"(bierctl_neighbor_silent{neighbor="far"} 0)") &&
                   has_text(R"(bierctl_neighbor_failures_total{neighbor="near"} 1)") &&
                   has_text(R"(bierctl_neighbor_agrees{neighbor="far"} 1)") &&
                   has_text(R"(bierctl_neighbor_last_heard_timestamp_seconds{neighbor="far"} 1)"));
    CHECK_THAT(hosts.consult("a")["liveness"].dump(), has_text("'near' has gone silent"));
    restart_daemon(hosts, "a");
    stream.expect_whole();

    for (int flap = 0; flap < 2; flap++) {
        hosts.set_silent("near", false);
        hosts.await_state("a", "near", "held-down");
        hosts.set_silent("near");
        hosts.await_state("a", "near", "silent");
        if (flap == 0) // the first hold is so short that a slow machine may outlast it
            stream.await_all();
    }
    stream.expect_whole();
    hosts.set_silent("near", false);
    hosts.await_state("a", "near", "up");
    CHECK(eventually([&] { return way_to_b(hosts) == Json{"near"}; }));
    stream.await_all();
}

TEST_CASE("a hub whose router is removed is bypassed, though its machine answers ping") {
    Hosts hosts({{"a", with_host_interface},
                 {"hub", ""},
                 {"b", with_host_interface},
                 {"c", with_host_interface}},
                with_joins + "links: [[a, hub], [hub, b], [hub, c]]\n",
                underlay().crosses_routers() ? underlay() : Underlay{});
    hosts.start();
    HostStream stream(hosts, "a", {"b"});
    hosts.await_state("a", "hub", "up");
    REQUIRE(hosts.bierctl_in("hub", {"down"}).status == 0);
    hosts.await_state("a", "hub", "silent");
    stream.join("c");
    stream.await_all();
    CHECK_THAT(hosts.bierctl_in("a", {"show"}).out, has_text("paths go round hub"));
    if (underlay().is_bierv6())
        CHECK_THAT(hosts.consult("a")["liveness"].dump(), has_text("its machine answers ping"));

    lab::start_daemon(hosts["hub"], {hosts.file(), "--node", "hub"});
    CHECK(eventually([&] { return show(hosts["a"], "neighbors")["neighbors"].size() == 1; }));
    stream.expect_whole();
}

TEST_CASE("doctor names the routers whose files differ, also beyond its neighbours",
          "[one-underlay]") {
    Hosts hosts(two_ways, two_way_links, Underlay{});
    const TempFile other(replaced(read_file(hosts.file()), "metric: 15", "metric: 16"));
    const TempFile same("# The same in other words.\n" + read_file(hosts.file()) + "ttl: 255\n");
    for (const auto& [name, file] : {std::pair("near", &same), {"far", &other}, {"b", &other}})
        REQUIRE(hosts.bierctl_in(name, {"apply", file->path(), "--node", name}).status == 0);
    CHECK_THAT(hosts.consult("a")["files"].dump(), has_text("than that of 'b', 'far';"));
}

TEST_CASE("no neighbour is taken for dead for a stopped daemon, an upgrade or a busy CPU") {
    Hosts hosts(two_ways, two_way_links);
    hosts.start();
    HostStream stream(hosts, "a", {"b"});
    hosts.await_state("a", "near", "up");
    lab::stop_service(hosts["near"], "bierctl", SIGKILL);
    stream.expect_whole(120);
    for (const char* name : {"near", "a"}) {
        kernel::Active(datapath_of(hosts[name]))->build = 1; // so that it upgrades
        restart_daemon(hosts, name);
        CHECK_THAT(lab::log_of(hosts[name], "bierctl"), has_text("programs of another build"));
    }
    // As if it got no CPU at all.
    const pid_t daemon = lab::pid_of(hosts["a"], "bierctl");
    REQUIRE(daemon > 0);
    kill(daemon, SIGSTOP);
    stream.expect_whole(120);
    kill(daemon, SIGCONT);

    const PlainSocket flood = PlainSocket(hosts["a"], "239.1.1.1", 9).send_on("bier0").with_ttl(8);
    const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(3);
    {
        std::vector<std::jthread> hogs(std::size_t{2} * std::thread::hardware_concurrency());
        for (std::size_t i = 0; i < hogs.size(); i++)
            hogs[i] = std::jthread([&, floods = i % 2 == 0] {
                while (std::chrono::steady_clock::now() < end)
                    if (floods)
                        flood.send(std::string(1000, 'x'));
            });
    }
    for (const auto& [router, name] : {std::pair("a", "near"), {"b", "near"}, {"near", "a"}}) {
        CHECK(hosts.neighbor(router, name)["state"] == "up");
        CHECK(hosts.neighbor(router, name)["failures"] == 0);
    }
}

TEST_CASE("a neighbour is found at a new MAC address, and is not blamed if it has never answered",
          "[one-underlay]") {
    Hosts hosts(two_ways, two_way_links);
    // Or else it ignores pings, as another maker's router might.
    const bool answers = GENERATE(true, false);
    for (const char* name : {"near", "far", "b"})
        REQUIRE(hosts.bierctl_in(name, {"apply", hosts.file(), "--node", name}).status == 0);
    if (!answers)
        hosts.sh("switch",
                 "nft 'add table bridge t; add chain bridge t f { type filter hook forward "
                 "priority 0; }; add rule bridge t f icmpv6 type echo-request drop'");
    lab::start_daemon(hosts["a"], {hosts.file(), "--node", "a"});
    HostStream stream(hosts, "a", {"b"});
    hosts.await_state("a", "near", answers ? "up" : "unanswered");
    stream.expect_whole(100);
    CHECK(way_to_b(hosts) == Json{"near"});

    // Or the kernel would find out by itself in time.
    hosts.sh("a", "sysctl -w net.ipv6.neigh.eth0.base_reachable_time_ms=600000");
    hosts.sh("near", "ip link set dev eth0 address 02:00:00:00:00:99");
    REQUIRE(hosts.bierctl_in("near", {"apply", hosts.file(), "--node", "near"}).status == 0);
    CHECK(eventually(
        [&] { return hosts.neighbor("a", "near")["next-hops"][0]["mac"] == "02:00:00:00:00:99"; }));
    hosts.await_state("a", "near", answers ? "up" : "unanswered");
    stream.await_all();
}

TEST_CASE("where bfdd watches a neighbour, its word counts", "[tools][one-underlay]") {
    Hosts hosts(two_ways, two_way_links);
    hosts.start();
    lab::start_bfdd(hosts["a"], address("2001:db8:b::2"), "eth0");
    lab::start_bfdd(hosts["near"], address("2001:db8:b::1"), "eth0");
    HostStream stream(hosts, "a", {"b"});
    REQUIRE(eventually([&] { return hosts.neighbor("a", "near")["by-bfd"] == true; }));
    CHECK(hosts.neighbor("a", "far")["by-bfd"] == false);
    const auto drop = [&](const std::string& what) {
        hosts.sh("switch", "nft 'flush ruleset; add table bridge t; add chain bridge t f { type "
                           "filter hook forward priority 0; }; add rule bridge t f " +
                               what + " drop'");
    };

    drop("icmpv6 type echo-request");
    hosts.await_state("a", "far", "silent");
    CHECK(hosts.neighbor("a", "near")["state"] == "up");
    CHECK(way_to_b(hosts) == Json{"near"});

    drop("udp dport 3784");
    hosts.await_state("a", "near", "silent");
    CHECK(eventually([&] { return way_to_b(hosts) == Json{"far"}; }));
    CHECK_THAT(hosts.consult("a")["liveness"].dump(), has_text("bfdd says"));

    lab::stop_service(hosts["a"], "bfdd", SIGKILL);
    hosts.await_state("a", "near", "up");
    stream.await_all();
}
