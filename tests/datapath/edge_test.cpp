#include <fmt/format.h>

#include "datapath/helpers.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Sends from acc0 of ingress_domain(), and returns the entropy.
unsigned expect_imposed(const TestRouter& router, const Udp& udp, std::vector<Copy> copies,
                        std::size_t padding = 0) {
    for (Copy& copy : copies) {
        copy.packet = imposed(copy.packet, udp);
        copy.packet.source = address("2001:db8:5::9");
        copy.packet.ttl = 30;
        copy.packet.hop_limit = 40;
    }
    router.expect_imposed({"acc0", udp.frame(host_mac) + Octets(padding)},
                          {router.delivered("acc1", udp.after_one_hop())}, copies);
    return router.last_entropy();
}

std::string ingress_domain(const std::string& rest) {
    return replaced(small_domain, "bfr-id: 9,", "bfr-id: 9, source: '2001:db8:5::9',") +
           "ttl: 30\nhop-limit: 40\n" + rest;
}

} // namespace

TEST_CASE("an ingress sends one copy to each neighbour and to its other access ports") {
    const TestRouter router(ingress_domain(R"(flows:
  - {group: 239.129.1.1, from: dut, to: [a, b, d, dut]}
  - {group: "ff3e::8000:1", from: dut, to: [a, b, d]})"),
                            BOTH_PATHS);
    const std::vector<Copy> copies{{"a", "core0", {.bits = {1}}}, {"b", "core1", {.bits = {2, 4}}}};
    for (Udp udp : {Udp{.group = "239.129.1.1"}, udp6()}) {
        expect_imposed(router, udp, copies);
        udp.ttl = 2;
        udp.data = "";
        expect_imposed(router, udp, copies, 18);
        udp.data.resize(1500 - udp.octets().size(), 'x');
        expect_imposed(router, udp, copies);
    }
    expect_imposed(router, {.group = "239.129.1.1", .ipv4_options = Octets(40, 1)}, copies);
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("a source's own flow wins and each flow has its own entropy and DSCP") {
    const TestRouter router(ingress_domain(R"(flows:
  - {group: 239.1.1.1, from: dut, to: [a]}
  - {group: 239.1.1.1, source: 192.0.2.7, from: dut, to: [c]}
  - {group: "ff3e::8000:1", source: "2001:db8:c::7", from: dut, to: [c]}
  - {group: 239.2.2.2, from: a, to: [c]})"),
                            BOTH_PATHS);
    expect_imposed(router, {.traffic_class = 0xb9},
                   {{"c", "core2", {.bits = {3}, .traffic_class = 0xb8}}});
    Udp marked = udp6();
    marked.traffic_class = 0x2b;
    expect_imposed(router, marked, {{"c", "core2", {.bits = {3}, .traffic_class = 0x28}}});
    std::set<unsigned> entropies;
    for (int host = 10; host < 30; host++)
        entropies.insert(expect_imposed(router, {.source = fmt::format("192.0.2.{}", host)},
                                        {{"a", "core0", {.bits = {1}}}}));
    CHECK(entropies.size() == 20);

    for (const Udp& stays : {Udp{.source = "2001:db8:c::8", .group = "ff3e::8000:1"},
                             Udp{.source = "2001:db8:c::7", .group = "ff3e::8000:1", .ttl = 1},
                             Udp{.group = "239.2.2.2"}, Udp{.ttl = 0}})
        router.expect({"acc0", stays.frame(host_mac)}, {});
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("an ingress sends one copy for each set in the flow's sub-domain") {
    const TestRouter router(
        replaced(replaced(ingress_domain(R"(sub-domains: [{id: 7, bsl: 64}, {id: 0, bsl: 1024}]
flows:
  - {group: 239.1.1.1, from: dut, to: [b, c, d]}
  - {group: 239.2.2.2, from: dut, to: [b, c, d], sub-domain: 0})"),
                          "bfr-id: 4", "bfr-id: 16384"),
                 "bfr-id: 3", "bfr-id: 65"),
        BOTH_PATHS);
    expect_imposed(router, {},
                   {{"b", "core1", {.bits = {2}, .bsl = 64, .sub_domain = 7}},
                    {"c", "core2", {.bits = {1}, .bsl = 64, .sub_domain = 7, .si = 1}},
                    {"b", "core1", {.bits = {64}, .bsl = 64, .sub_domain = 7, .si = 255}}});
    expect_imposed(router, {.group = "239.2.2.2"},
                   {{"b", "core1", {.bits = {2}, .bsl = 1024}},
                    {"c", "core2", {.bits = {65}, .bsl = 1024}},
                    {"b", "core1", {.bits = {1024}, .bsl = 1024, .si = 15}}});
    CHECK(router.events().empty());
    router.check_path();
}

TEST_CASE("an ingress drops a broken packet of a flow") {
    const TestRouter router(ingress_domain("flows: [{group: 239.1.1.1, from: dut, to: [a]}]"),
                            BOTH_PATHS);
    const Octets good = Udp{}.frame(host_mac);
    router.expect({"acc0", {good.begin(), good.end() - 1}}, {});
    for (const std::size_t offset : {14U, 24U}) { // the header's length, and its checksum
        Octets broken = good;
        broken[offset] ^= 1;
        router.expect({"acc0", broken}, {});
    }
    CHECK(router.drops() == Counts{{"truncated", 1}, {"bad-ip-header", 2}});
}

TEST_CASE("an egress delivers to its access ports while it forwards") {
    // A flow for the same group must not take the payload back into the domain.
    const TestRouter router(ingress_domain(R"(sub-domains: [{id: 0, bsl: 1024}]
flows: [{group: 239.1.1.1, from: dut, to: [a]}])"),
                            BOTH_PATHS);
    for (Udp udp : {Udp{}, udp6(), Udp{.ttl = 1, .data = ""}})
        for (const std::size_t size : {udp.octets().size(), std::size_t{1500}}) {
            udp.data.resize(udp.data.size() + size - udp.octets().size(), 'x');
            const Bier packet = Bier{.bits = {2, 3, 9}, .bsl = 1024}.carrying(udp);
            router.expect(router.arriving("core0", packet),
                          {router.delivered("acc0", udp), router.delivered("acc1", udp),
                           router.to("b", "core1", packet.forwarded({2})),
                           router.to("c", "core2", packet.forwarded({3}))});
        }
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("an egress delivers nothing but routable multicast that fits") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const Bier both{.bits = {3, 9}};
    Bier cut = both;
    cut.payload.pop_back();
    for (const Bier& packet :
         {both.carrying({.group = "192.0.2.1"}), both.carrying({.group = "224.0.0.5"}),
          both.carrying({.source = "2001:db8::1", .group = "ff02::1"}),
          both.carrying({.source = "2001:db8::1", .group = "2001:db8:b::9"}), cut,
          Bier{.bits = {3, 9}, .payload_type = 41}, Bier{.bits = {3, 9}, .payload = {}},
          Bier{.bits = {3, 9}, .payload_type = 17},
          both.carrying({.data = std::string(1473, 'x')})})
        router.expect(router.arriving("core0", packet),
                      {router.to("c", "core2", packet.forwarded({3}))});

    router.apply(replaced(small_domain, ", access: [acc0, acc1]", ""));
    router.expect(router.arriving("core0", {.bits = {9}}), {});
    CHECK(
        router.drops() ==
        Counts{{"bad-payload", 7}, {"unsupported-payload", 1}, {"too-big", 1}, {"no-receiver", 1}});
    router.check_path();
}

TEST_CASE("packets and bytes are counted by interface and neighbour and BIFT and flow") {
    const std::string path = BOTH_PATHS;
    const TestRouter router(ingress_domain("flows: [{group: 239.1.1.1, from: dut, to: [b]}]"),
                            path);
    const Udp udp{.data = std::string(72, 'x')}; // 100 octets
    const int one = 100 + underlay().overhead();
    router.send({"acc0", udp.frame(host_mac)});
    router.send(router.arriving("core0", Bier{.bits = {2, 9}}.carrying(udp)));
    router.send(router.arriving("core0", Bier{}.carrying(udp)));
    REQUIRE(router.collect(5).size() == 5);

    const Json counters = router.show("counters");
    std::map<std::string, std::vector<int>> ports;
    for (const Json& port : counters.at("interfaces"))
        ports[port.at("name")] = {port["rx"][path + "-packets"], port["rx"]["bytes"],
                                  port["tx"][path + "-packets"], port["tx"]["bytes"]};
    CHECK(ports == std::map<std::string, std::vector<int>>{{"core0", {2, 2 * one, 0, 0}},
                                                           {"core1", {0, 0, 2, 2 * one}},
                                                           {"core2", {0, 0, 0, 0}},
                                                           {"acc0", {1, 100, 1, 100}},
                                                           {"acc1", {0, 0, 2, 200}}});
    CHECK(counters.at("neighbors").at(1) ==
          Json{{"name", "b"}, {"packets", 2}, {"bytes", 2 * one}});
    CHECK(counters.at("bifts").at(0).at("packets") == 2);
    CHECK(counters.at("bifts").at(0).at("bytes") == 2 * one);
    CHECK(counters.at("flows") == Json::array({{{"group", "239.1.1.1"},
                                                {"source", nullptr},
                                                {"service", nullptr},
                                                {"packets", 1},
                                                {"bytes", 100}}}));
    CHECK(counters.at("drops").at("empty-bitstring") == 1);
    CHECK(counters.at("drops").at("truncated") == 0);
    CHECK(counters.at("events").at("kept-local") == 0);
    CHECK(counters.at("drop-bytes").at("empty-bitstring") == one);
}

TEST_CASE("the longest prefix of groups that has a flow for the source wins") {
    const TestRouter router(ingress_domain(R"(flows:
  - {group: 239.0.0.0/8, from: dut, to: [a]}
  - {group: 239.1.0.0/16, source: 192.0.2.8, from: dut, to: [b]}
  - {group: 239.1.0.0/23, from: dut, to: [c]}
  - {group: 239.1.0.0/23, source: 192.0.2.9, from: dut, to: [d]}
  - {group: 239.1.0.0, from: dut, to: all}
  - {group: "ff3e::/16", from: dut, to: [a]}
  - {group: "ff3e::8000:0/97", from: dut, to: [b]})"),
                            BOTH_PATHS);
    const Copy a{"a", "core0", {.bits = {1}}};
    const Copy b{"b", "core1", {.bits = {2}}};
    const Copy c{"c", "core2", {.bits = {3}}};
    expect_imposed(router, {.group = "239.255.0.1"}, {a});
    expect_imposed(router, {.group = "239.1.2.0"}, {a});
    expect_imposed(router, {.source = "192.0.2.8", .group = "239.1.2.0"}, {b});
    expect_imposed(router, {.source = "192.0.2.8", .group = "239.1.1.255"}, {c});
    expect_imposed(router, {.source = "192.0.2.9", .group = "239.1.1.1"},
                   {{"b", "core1", {.bits = {4}}}});
    expect_imposed(router, {.source = "192.0.2.9", .group = "239.1.0.0"},
                   {a, {"b", "core1", {.bits = {2, 4}}}, c});
    expect_imposed(router, {.source = "2001:db8:c::7", .group = "ff3e:1:2:3:4::1"}, {a});
    expect_imposed(router, {.source = "2001:db8:c::7", .group = "ff3e::8000:1"}, {b});
    router.check_path();
    router.expect_passed({{"acc0", Udp{.group = "238.1.0.0"}.frame(host_mac)}});

    const Json first = router.show("counters").at("flows").at(0);
    CHECK(first.at("group") == "239.0.0.0/8");
    CHECK(first.at("packets") == 4);
    CHECK(router.show("flows").at("flows").at(2).at("group") == "239.1.0.0/23");
}
