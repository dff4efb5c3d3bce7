// The data plane's half of fast reroute. The tests set the flags that the daemon would.
#include "datapath/helpers.hpp"
#include "kernel/active.hpp"
#include "router/state.hpp"

using namespace bier;
using namespace bier::test;

namespace {

void fail_ports(const TestRouter& router, const std::set<std::string>& names) {
    std::vector<bool> failed(BIER_PORT_COUNTERS);
    for (const auto& [name, slot] : router.netns().run(router::read_state).manifest.port_slots)
        failed[number(slot)] = names.contains(name);
    kernel::Active(datapath_of(router.netns())).set_failed_ports(failed);
}

// `small_domain` with further links.
std::string meshed(const std::string& links) {
    return replaced(with_d_behind("b"), "[b, d]", "[b, d], " + links);
}

} // namespace

TEST_CASE("a failed neighbour's bits share one copy with the backup's own") {
    const TestRouter router(meshed("[b, c]"), BOTH_PATHS);
    const Bier packet{.bits = {2, 3, 4}};
    const Frame usual = router.arriving("core0", packet);
    const Frames split{router.to("b", "core1", packet.forwarded({2, 4})),
                       router.to("c", "core2", packet.forwarded({3}))};
    router.expect(usual, split);
    fail_ports(router, {"core1"});
    router.expect(usual, {router.to("c", "core2", packet.forwarded({2, 3, 4}))});
    router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                          {router.delivered("acc1", Udp{}.after_one_hop())},
                          {{"c", "core2", imposed({.bits = {2, 4}})}});
    router.expect(router.arriving("core1", {.bits = {1}}),
                  {router.to("a", "core0", Bier{}.forwarded({1}))});
    CHECK(router.events() == Counts{{"rerouted", 3}});
    Json backup = Json::parse(R"({"neighbor": "b", "bfr-ids": [2, 4], "backup": "c",
                          "tunnel-to": null, "protects": "link", "in-use": true})");
    backup["bift-id"] = router.addressed_to("dut", {}).bift_id.value_or(196608);
    CHECK(router.show("backups").at("backups").at(0) == backup);

    // If b is dead, c has this router as its backup.
    router.expect_drop(router.arriving("core2", {.bits = {2}}), "neighbor-unreachable");
    fail_ports(router, {"core1", "core2"});
    router.expect_drop(usual, "neighbor-unreachable");
    fail_ports(router, {});
    router.expect(usual, split);
    router.check_path();
}

TEST_CASE("a backup that avoids the neighbour itself wins and the rest get the link's") {
    const std::string yaml = meshed("[b, a], {between: [c, d], metric: 15}");
    const TestRouter router(yaml, BOTH_PATHS);
    fail_ports(router, {"core1"});
    const Bier packet{.bits = {2, 4}};
    router.expect(router.arriving("core1", packet),
                  {router.to("a", "core0", packet.forwarded({2})),
                   router.to("c", "core2", packet.forwarded({4}))});
    router.apply(yaml + "fast-reroute: node-only");
    fail_ports(router, {"core1"});
    router.expect(router.arriving("core1", packet),
                  {router.to("c", "core2", packet.forwarded({4}))});
    CHECK(router.drops() == Counts{{"neighbor-unreachable", 1}});
    router.apply(yaml + "fast-reroute: off");
    CHECK(router.show("backups").at("backups").empty());
}

TEST_CASE("two failed neighbours with one backup double no bit") {
    const TestRouter router(meshed("[b, c], [a, c]"), BOTH_PATHS);
    fail_ports(router, {"core0", "core1"});
    const Bier packet{.bits = {1, 2, 3}};
    router.expect(router.arriving("core1", packet),
                  {router.to("c", "core2", packet.forwarded({1, 3})),
                   router.to("c", "core2", packet.forwarded({2}))});
}

TEST_CASE("in a ring the backup is a router beyond the other neighbour", "[one-underlay]") {
    const TestRouter router(replaced(meshed("[c, d]"), "\"2001:db8:b::4\"",
                                     "\"2001:db8:b::4\", sub-domains: [{id: 0, bift-id: 77}]"),
                            BOTH_PATHS);
    fail_ports(router, {"core1"});
    const Bier packet{.bits = {2, 3}};
    Bier tunnelled = packet.forwarded({2});
    tunnelled.destination = address("2001:db8:b::4");
    tunnelled.bift_id = 77;
    router.expect(
        router.arriving("core0", packet),
        {router.to("c", "core2", tunnelled), router.to("c", "core2", packet.forwarded({3}))});
    router.check_path();
}

TEST_CASE("a neighbour with another live route needs no backup") {
    const TestRouter router(replaced(small_domain, "[dut, c]", "[dut, b]"), BOTH_PATHS);
    for (const auto& [failed, live] : {std::pair("core1", "core2"), std::pair("core2", "core1")}) {
        fail_ports(router, {failed});
        for (unsigned entropy = 0; entropy < 8; entropy++) {
            const Bier packet{.bits = {2}, .entropy = entropy};
            router.expect(router.arriving("core0", packet),
                          {router.to("b", live, packet.forwarded({2}))});
        }
    }
}

TEST_CASE("a port that fails while a packet is on its way doubles no bit", "[slow]") {
    // b's bits have two backups, so that they are served in two steps.
    const TestRouter router(
        replaced(meshed("[b, c], {between: [a, d], metric: 15}"), "to: [b, d]", "to: [d, b]"));
    const kernel::Active active(datapath_of(router.netns()));
    const auto slot =
        number(router.netns().run(router::read_state).manifest.port_slots.at("core1"));
    active->switches.has_failed_port = 1;
    const std::jthread flapping([&](const std::stop_token& stop) {
        while (!stop.stop_requested())
            active->port_failed[slot] = active->port_failed[slot] ^ 1;
    });
    const Frame frame = router.arriving("core1", {.bits = {2, 4}});
    constexpr std::size_t packets = 20'000;
    for (std::size_t i = 0; i < packets; i++)
        router.send(frame);
    std::map<unsigned, std::size_t> copies;
    for (const Frame& copy : router.collect(packets))
        for (const unsigned bit : bits_of(copy.octets))
            copies[bit]++;
    CHECK(copies[2] <= packets);
    CHECK(copies[4] <= packets);
    // One that finds the port up and then failed loses its copy, as it would on the wire.
    CHECK(copies[2] + router.drops()["neighbor-unreachable"] == packets);
    CHECK(copies[4] == copies[2]);
}

TEST_CASE("a backup gets its own label, and only UDP can tunnel to one",
          "[one-underlay][.extended][slow]") {
    TestRouter router(meshed("[b, c]"), BOTH_PATHS, {}, Underlay::named("mpls-ipv4"));
    const Bier packet{.bits = {2, 3, 4}};
    in_each_underlay(router, meshed("[b, c]"), [&] {
        fail_ports(router, {"core1"});
        router.expect(router.arriving("core0", packet),
                      {router.to("c", "core2", packet.forwarded({2, 3, 4}))});
        router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                              {router.delivered("acc1", Udp{}.after_one_hop())},
                              {{"c", "core2", imposed({.bits = {2, 4}})}});
    });
    CHECK(router.drops().empty());

    // In a ring, c would send b's bit back, but not d's.
    in_each_underlay(router, meshed("[c, d]"), [&] {
        fail_ports(router, {"core1"});
        const Bier for_b{.bits = {2}};
        if (router.underlay().crosses_routers())
            router.expect(
                router.arriving("core0", for_b),
                {router.to("c", "core2", router.addressed_to("d", for_b.forwarded({2})))});
        else
            router.expect_drop(router.arriving("core0", for_b), "neighbor-unreachable");
    });
    router.check_path();
}
