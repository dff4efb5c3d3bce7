// The fast lane against XDP's general path, which differential_test.cpp holds to the model.
#include <fmt/format.h>

#include "datapath/helpers.hpp"
#include "kernel/group_table.hpp"
#include "router/installer.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Neighbours a, b and c, with two routes to b. e and f share a port with c, and d lies behind two.
const char* const many_ways = R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3"}
  d: {bfr-id: 4, end-bier: "2001:db8:b::4"}
  e: {bfr-id: 5, end-bier: "2001:db8:b::5"}
  f: {bfr-id: 6, end-bier: "2001:db8:b::6"}
  dut: {bfr-id: 9, end-bier: "2001:db8:b::9", core: [core0, core1, core2, core3], access: [acc0]}
links: [[dut, a], [dut, b], [dut, b], [dut, c], [dut, e], [dut, f], [b, d], [e, d]]
flows: [{group: 239.1.1.1, from: dut, to: [b, c, d, f]}]
)";

Frames copies_of(const TestRouter& router, const Frames& sent, std::size_t count) {
    for (const Frame& frame : sent)
        router.send(frame);
    Frames got = router.collect(count);
    std::ranges::stable_sort(got, {}, &Frame::interface);
    return got;
}

} // namespace

TEST_CASE("the lane and the general path choose the same routes and make the same copies") {
    const TestRouter router(many_ways);
    Frames sent;
    for (unsigned i = 1; i < 64; i++) {
        Bier packet{.entropy = i * 7919};
        for (unsigned bit = 1; bit <= 6; bit++)
            if ((i >> (bit - 1) & 1U) != 0)
                packet.bits.insert(bit);
        sent.push_back(router.arriving("core0", packet));
        sent.push_back({"acc0", Udp{.source = fmt::format("192.0.2.{}", i)}.frame(host_mac)});
    }
    sent.push_back(router.arriving("core0", {.bits = {9}}));
    sent.push_back(router.arriving(
        "core0", Bier{.bits = {9}, .payload_type = 41, .payload = udp6().octets()}));
    const auto one_by_one = [&] {
        std::vector<Frames> copies;
        for (const Frame& frame : sent) {
            Frames& its = copies.emplace_back(copies_of(router, {frame}, 1));
            std::ranges::sort(its);
        }
        return copies;
    };

    const std::vector<Frames> in_lane = one_by_one();
    CHECK(packets_by_lane(router.netns()) == std::pair(sent.size(), 0UL));
    const Json counted = router.show("counters");
    for (const Json& port : counted.at("interfaces"))
        CHECK(port.at("tx").at("packets") > 0);
    close_lane(router.netns());
    CHECK(one_by_one() == in_lane);
    CHECK(packets_by_lane(router.netns()) == std::pair(sent.size(), sent.size()));
    const Json twice = router.show("counters");
    for (const char* kind : {"neighbors", "bifts", "flows"})
        for (std::size_t i = 0; i < counted.at(kind).size(); i++)
            for (const char* unit : {"packets", "bytes"})
                CHECK(twice.at(kind).at(i).at(unit) ==
                      2 * counted.at(kind).at(i).at(unit).get<int>());
    CHECK(router.drops().empty());
}

TEST_CASE("a copy that waits through a whole batch is still its own packet's, and in order") {
    const TestRouter router(many_ways);
    if (GENERATE(false, true))
        close_lane(router.netns());
    gather_batches(router, "core0", std::chrono::milliseconds(100));
    // A port's queue is flushed at 16 frames, so a's one copy waits for the end of the poll.
    for (unsigned round = 0; round < 4; round++) {
        Frames sent;
        Frames wanted;
        for (unsigned i = 0; i < 64; i++) {
            const Bier packet{.bits = i == 0 ? std::set{1U} : std::set{3U, 5 + (i % 2)},
                              .ttl = 9 + i};
            sent.push_back(router.arriving("core0", packet));
            for (const unsigned bit : packet.bits)
                wanted.push_back(router.to(std::string(1, static_cast<char>('a' + bit - 1)),
                                           bit == 1 ? "core0" : "core3", packet.forwarded({bit})));
        }
        Frames got = copies_of(router, sent, wanted.size());
        const auto neighbor = [](const Frame& frame) { return frame.octets.at(5); };
        std::ranges::stable_sort(got, {}, neighbor);
        std::ranges::stable_sort(wanted, {}, neighbor);
        REQUIRE(got == wanted);
    }
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("a group that is joined in several sets stays in XDP") {
    const std::string yaml = R"(version: 1
membership: auto
sub-domains: [{id: 0, bsl: 64}]
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", static-bfr-ids: [65-1100]}
  b: {bfr-id: 1101, end-bier: "2001:db8:b::2"}
  dut: {bfr-id: 9, end-bier: "2001:db8:b::9", core: [core0, core1], access: [acc0, acc1]}
links: [[dut, a], [dut, b]]
)";
    const TestRouter router(yaml, "none");
    std::unique_ptr<router::Installer> installer;
    const Domain domain = domain_of(underlay().rewritten(yaml));
    router.netns().run([&] {
        installer = std::make_unique<router::Installer>(router::Installer::Missing::fails);
        installer->install(routing::make_plan(domain, domain.index_of("dut")),
                           router::PathChoice::automatic, {});
    });
    const auto table = kernel::GroupTable::of(installer->datapath());
    const auto join_in = [&](unsigned sets, bool is_also_local) {
        routing::OutgoingList outgoing;
        std::vector<Copy> copies;
        for (unsigned si = 1; si < sets; si++) {
            outgoing.routers.push_back(static_cast<BfrId>((si * 64) + si));
            copies.push_back({"a", "core0", imposed({.bits = {si}, .bsl = 64, .si = si})});
        }
        outgoing.routers.push_back(BfrId{1101});
        copies.push_back({"b", "core1", imposed({.bits = {13}, .bsl = 64, .si = 17})});
        Frames local;
        if (is_also_local) {
            outgoing.ports.push_back(installer->slots().ports.at("acc1"));
            local.push_back(router.delivered("acc1", Udp{}.after_one_hop()));
        }
        REQUIRE((table && table->change(routing::groups_id("", {}, Bsl{64}), address("239.1.1.1"),
                                        {}, {{{}, outgoing}})));
        router.expect_imposed({"acc0", Udp{}.frame(host_mac)}, local, copies);
    };
    for (const unsigned sets : {2U, 4U, 16U})
        for (const bool is_also_local : {false, true})
            join_in(sets, is_also_local);
    CHECK(router.events().empty());
    router.check_path();
    join_in(17, false);
    CHECK(router.events() == Counts{{"to-tc-fanout", 2}});
}
