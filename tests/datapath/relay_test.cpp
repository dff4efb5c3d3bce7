// Relays, and more neighbours than one list of copies holds.
#include <fmt/format.h>

#include "kernel/liveness_table.hpp"
#include "router/state.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using Bits = std::set<unsigned>;

// A full mesh of hosts h1 and so on, in which "dut" has the BFR-id 9.
std::string mesh_file(unsigned hosts, const std::string& top, const Bits& refusing = {}) {
    std::string yaml = "version: 1\n" + top + "\nrouters:\n";
    for (unsigned n = 1; n <= hosts; n++) {
        const char* keys = refusing.contains(n) ? "relay: false" : "";
        yaml += fmt::format("  {}: {{bfr-id: {}, end-bier: '2001:db8:b::{:x}', {}}}\n",
                            n == 9 ? "dut" : fmt::format("h{}", n), n, n,
                            n == 9 ? "core: [core0], access: [acc0]" : keys);
    }
    return yaml;
}

Bits bits_from(unsigned first, unsigned last) {
    Bits bits;
    for (unsigned bit = first; bit <= last; bit++)
        bits.insert(bit);
    return bits;
}

// Sends it, and checks each copy byte for byte. Returns the bits of each by the host that got it.
std::map<unsigned, Bits> relayed(const TestRouter& router, const Bier& packet, std::size_t frames) {
    router.send(router.arriving("core0", packet));
    std::map<unsigned, Bits> copies;
    const Frames got = router.collect(frames);
    REQUIRE(got.size() == frames);
    for (const Frame& frame : got) {
        if (frame.interface == "acc0") {
            CHECK(frame == router.delivered("acc0", {}));
            continue;
        }
        const unsigned host = (frame.octets.at(4) * 256U) + frame.octets.at(5);
        REQUIRE(copies.emplace(host, bits_of(frame.octets)).second);
        REQUIRE(frame ==
                router.to(fmt::format("h{}", host), "core0", packet.forwarded(copies[host])));
    }
    return copies;
}

void take_for(const TestRouter& router, unsigned host, bier_liveness_state state) {
    const auto slot =
        router.netns().run(router::read_state).manifest.neighbor_slots.at(fmt::format("h{}", host));
    kernel::LivenessTable(datapath_of(router.netns()))->neighbors[number(slot)] =
        static_cast<__u8>(state);
}

} // namespace

TEST_CASE("a relay delivers, and sends one copy to a listener of each block") {
    const unsigned bsl = GENERATE(256U, 1024U);
    const std::string top = fmt::format("relay: auto\nsub-domains: [{{id: 0, bsl: {}}}]", bsl);
    const TestRouter router(mesh_file(200, top), BOTH_PATHS);
    // In base 4 from 0, this host is 0020.
    const std::set<Bits> blocks{{10},         {12}, {1, 3},         {5, 8},     {13, 16},  {17, 32},
                                {33, 40, 48}, {49}, {65, 100, 128}, {129, 192}, {193, 200}};
    Bier packet{.bits = {9}, .bsl = bsl};
    for (const Bits& block : blocks)
        packet.bits.insert(block.begin(), block.end());
    Bits relays;
    for (packet.entropy = 0; packet.entropy < 60; packet.entropy++) {
        std::set<Bits> carried;
        for (const auto& [host, bits] : relayed(router, packet, blocks.size() + 1)) {
            REQUIRE(bits.contains(host));
            carried.insert(bits);
            relays.insert(host);
        }
        REQUIRE(carried == blocks);
    }
    CHECK(relays.size() == packet.bits.size() - 1);
    router.check_path();
    CHECK(router.drops().empty());
}

TEST_CASE("hosts that are silent or refuse are left for last, and still get their own bits") {
    const TestRouter router(mesh_file(64, "relay: auto", {17, 18}), BOTH_PATHS);
    take_for(router, 19, BIER_LIVENESS_SILENT);
    take_for(router, 20, BIER_LIVENESS_HELD_DOWN);
    take_for(router, 21, BIER_LIVENESS_UNANSWERED);
    take_for(router, 22, BIER_LIVENESS_UP);
    for (unsigned entropy = 0; entropy < 20; entropy++) {
        CHECK(relayed(router, {.bits = bits_from(17, 22), .entropy = entropy}, 1) ==
              std::map<unsigned, Bits>{{22, bits_from(17, 22)}});
        CHECK(relayed(router, {.bits = bits_from(17, 21), .entropy = entropy}, 5) ==
              std::map<unsigned, Bits>{{17, {17}}, {18, {18}}, {19, {19}}, {20, {20}}, {21, {21}}});
    }
    router.check_path();
    CHECK(router.drops().empty());
}

TEST_CASE("4096 neighbours are served and counted, 900 of them by one packet", "[one-underlay]") {
    std::string yaml = mesh_file(4097, "sub-domains: [{id: 0, bsl: 1024}]") + "links:\n";
    for (unsigned n = 1; n <= 4097; n++)
        yaml += n != 9 ? fmt::format("  - [dut, h{}]\n", n) : "";
    const TestRouter router(yaml, "none");
    // The far end's ring holds only 256 frames.
    router.rig().outside().run([] { output_of({"ethtool", "-K", "core0", "gro", "off"}); });
    router.apply(yaml);
    for (const unsigned last : {384U, 385U, 386U, 900U}) {
        const auto copies = relayed(router, {.bits = bits_from(1, last), .bsl = 1024}, last);
        CHECK(std::ranges::all_of(copies,
                                  [](const auto& one) { return one.second == Bits{one.first}; }));
    }
    const Bier far{.bits = {1, 1024}, .bsl = 1024, .si = 3};
    router.expect(router.arriving("core0", far),
                  {router.to("h3073", "core0", far.forwarded({1})),
                   router.to("h4096", "core0", far.forwarded({1024}))});
    std::map<std::string, int> counted;
    for (const Json counters = router.show("counters"); const Json& one : counters.at("neighbors"))
        counted[one.at("name")] = one.at("packets");
    CHECK(counted.size() == 4096);
    CHECK(std::vector{counted["h1"], counted["h386"], counted["h900"], counted["h901"],
                      counted["h4096"]} == std::vector{4, 2, 1, 0, 1});
    CHECK(router.drops().empty());
}
