// Tables that outgrow the `hot_` maps, and programs that must not outgrow the verifier.
#include <fmt/format.h>

#include "kernel/datapath.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr unsigned crowd_neighbors = 3;

std::string address_in_crowd(unsigned id) {
    return fmt::format("2001:db8:b::1:{:x}", id);
}

std::string group_in_crowd(unsigned flow) {
    return fmt::format("239.1.{}.{}", flow / 256, flow % 256);
}

// BFR-id i lies behind r<1 + (i - 1) % 3>. Flow i goes to BFR-id i. There are five sub-domains.
std::string crowd(unsigned routers, unsigned flows) {
    std::string file = "version: 1\nsub-domains:\n";
    for (unsigned id = 0; id < 5; id++)
        file += fmt::format("  - {{id: {}, bsl: 64}}\n", id);
    file += "routers:\n  dut: {bfr-id: 16384, end-bier: '2001:db8:b::f000', core: [p1, p2, p3], "
            "access: [acc0]}\n";
    for (unsigned id = 1; id <= routers; id++)
        file += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '{1}'}}\n", id, address_in_crowd(id));
    file += "links:\n  - [dut, r1]\n  - [dut, r2]\n  - [dut, r3]\n";
    for (unsigned id = crowd_neighbors + 1; id <= routers; id++)
        file += fmt::format("  - [r{}, r{}]\n", 1 + ((id - 1) % crowd_neighbors), id);
    file += "flows:\n";
    for (unsigned id = 1; id <= flows; id++)
        file += fmt::format("  - {{group: {}, from: dut, to: [r{}]}}\n", group_in_crowd(id), id);
    return file;
}

Bier for_bfer(unsigned id) {
    return {.bits = {1 + ((id - 1) % 64)},
            .bsl = 64,
            .si = (id - 1) / 64,
            .source = address(address_in_crowd(id))};
}

Copy toward(unsigned id, const Bier& packet) {
    const unsigned neighbor = 1 + ((id - 1) % crowd_neighbors);
    return {fmt::format("r{}", neighbor), fmt::format("p{}", neighbor), packet};
}

} // namespace

TEST_CASE("every entry of a large table is found until it is removed", "[slow]") {
    constexpr unsigned routers = 16'383;
    constexpr unsigned flows = 5000;
    static_assert(routers > BIER_HOT_SOURCES && flows > BIER_HOT_FLOWS && flows > BIER_HOT_SETS);
    static_assert(5 * 256 > BIER_HOT_BIFTS && 5 * 256 * crowd_neighbors > BIER_HOT_FBMS);
    const TestRouter router(crowd(routers, flows), BOTH_PATHS);
    for (unsigned id = 1; id <= routers; id += 2) {
        Bier packet = for_bfer(id);
        packet.sub_domain = id % 5;
        const Copy copy = toward(id, packet.forwarded(packet.bits));
        router.expect(router.arriving("p1", packet),
                      {router.to(copy.neighbor, copy.port, copy.packet)});
    }
    for (unsigned id = 1; id <= flows; id++) {
        const Udp payload{.group = group_in_crowd(id)};
        Bier header = imposed(for_bfer(id), payload);
        header.source = address("2001:db8:b::f000");
        header.bfir_id = routers + 1;
        router.expect_imposed({"acc0", payload.frame(host_mac)}, {}, {toward(id, header)});
    }
    router.check_path();
    CHECK(router.drops().empty());

    // The second goes into the generation that held the large tables.
    router.apply(crowd(3, 1));
    router.apply(crowd(3, 1));
    for (unsigned id = 65; id < 75; id++) {
        Bier packet = for_bfer(id);
        packet.si = 0;
        if (underlay().crosses_routers()) // MPLS has no source address
            router.expect_drop(router.arriving("p1", packet), "untrusted-source");
        packet.si = 1;
        packet.source = address(address_in_crowd(1));
        router.expect_drop(router.arriving("p1", packet),
                           underlay().is_bierv6() ? "unknown-bift" : "wrong-label");
        router.expect_passed({{"acc0", Udp{.group = group_in_crowd(id)}.frame(host_mac)}});
    }
}

namespace {

void check_verifier_room(const kernel::EmbeddedObject& programs) {
    const kernel::Datapath datapath = kernel::Datapath::create(programs);
    for (const char* name : kernel::program_names) {
        const std::uint32_t count = datapath.verified_instructions(name);
        WARN(name << ": " << count); // for docs/performance.md
        CHECK(count > 0);
        CHECK(count <= 500'000);
    }
}

} // namespace

TEST_CASE("each program leaves half of the verifier's limit free", "[vm][one-underlay]") {
    check_verifier_room(kernel::embedded_objects().front());
}

TEST_CASE("so do the programs for the other encapsulations", "[one-underlay]") {
    for (const kernel::EmbeddedObject& programs : std::span(kernel::embedded_objects()).subspan(1))
        check_verifier_room(programs);
}
