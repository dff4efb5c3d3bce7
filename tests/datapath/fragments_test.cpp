// Payloads that do not fit: the fragments that an ingress and an egress make, and reassembly.
#include "datapath/helpers.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::string narrow_domain = small_domain + std::string(R"(flows:
  - {group: 239.1.1.1, from: dut, to: [b, c]}
  - {group: 'ff3e::8000:1', from: dut, to: [b, c]}
)");

// No two stretches of it are alike, so that a part in the wrong place shows.
Udp of_length(Udp udp, std::size_t length) {
    udp.data.clear();
    for (std::size_t i = 0, size = length - udp.octets().size(); i < size; i++)
        udp.data += static_cast<char>((i * 7) + (i / 256));
    return udp;
}

Frames on_port(Frames frames, const std::string& port) {
    std::erase_if(frames, [&](const Frame& frame) { return frame.interface != port; });
    return frames;
}

// What RFC 8200 makes of a UDP packet for that MTU.
std::vector<Octets> ipv6_fragments(const Octets& packet, std::size_t mtu, unsigned identification) {
    const Bier data{.payload_type = 17, .payload = {packet.begin() + 40, packet.end()}};
    const std::size_t step = (mtu - 48) / 8 * 8;
    std::vector<Octets> fragments;
    for (std::size_t start = 0; start < data.payload.size(); start += step)
        fragments.push_back(
            ipv6(Address::from(std::span(packet).subspan(8, 16)),
                 Address::from(std::span(packet).subspan(24, 16)), 44,
                 data.fragment(start, std::min(start + step, data.payload.size()), identification)
                     .payload,
                 packet[7]));
    return fragments;
}

// Of the Fragment header that lies so far behind the BitString.
unsigned identification_of(const Frame& frame, std::size_t offset = 0) {
    unsigned value = 0;
    for (const std::uint8_t octet :
         std::span(frame.octets).subspan(bier_offset(frame.octets) + 44 + offset + 4, 4))
        value = (value * 256) + octet;
    return value;
}

// Of the IPv4 header behind the BitString.
Octets ipv4_identification_of(const Frame& frame) {
    const auto field = std::span(frame.octets).subspan(bier_offset(frame.octets) + 44 + 4, 2);
    return {field.begin(), field.end()};
}

// Checks that `got` is that packet, in order and cut at those places.
void check_outer_fragments(const TestRouter& router, const Frames& got, Copy copy,
                           const std::vector<std::size_t>& cuts) {
    const Frames theirs = on_port(got, copy.port);
    REQUIRE(theirs.size() == cuts.size() - 1);
    copy.packet.entropy = copy.packet.flow_label = entropy_of(theirs[0].octets);
    for (std::size_t i = 0; i < theirs.size(); i++)
        CHECK(theirs[i] ==
              router.to(copy.neighbor, copy.port,
                        copy.packet.fragment(cuts[i], cuts[i + 1], identification_of(theirs[0]))));
}

// Each fragment but the first is as large as a core MTU of 1500 allows, in units of 8 octets. The
// first has at least 96, for the payload's headers.
std::vector<std::size_t> cuts_in(const TestRouter& router, std::size_t length) {
    const std::size_t step = (1500 - overhead(router.underlay()) - 8) / 8 * 8;
    std::vector<std::size_t> cuts{0, std::max<std::size_t>(((length % step) + 7) / 8 * 8, 96)};
    while (cuts.back() < length)
        cuts.push_back(std::min(cuts.back() + step, length));
    return cuts;
}

// Makes four packets leave in fragments.
void check_full_sized_packets(const TestRouter& router) {
    const std::size_t most = 1500 - overhead(router.underlay());
    std::set<unsigned> identifications;
    for (const Udp& kind : {Udp{}, udp6()}) {
        const Udp fitting = of_length(kind, most);
        router.expect_imposed({"acc0", fitting.frame(host_mac)},
                              {router.delivered("acc1", fitting.after_one_hop())},
                              {{"b", "core1", imposed({.bits = {2}}, fitting)},
                               {"c", "core2", imposed({.bits = {3}}, fitting)}});
        for (const std::size_t length : {most + 1, 1500UL}) {
            const Udp udp = of_length(kind, length);
            router.send({"acc0", udp.frame(host_mac)});
            const Frames got = router.collect(5);
            CHECK(on_port(got, "acc1") == Frames{router.delivered("acc1", udp.after_one_hop())});
            check_outer_fragments(router, got, {"b", "core1", imposed({.bits = {2}}, udp)},
                                  cuts_in(router, length));
            check_outer_fragments(router, got, {"c", "core2", imposed({.bits = {3}}, udp)},
                                  cuts_in(router, length));
            CHECK(got.size() == 5);
            identifications.insert(identification_of(on_port(got, "core1").at(0)));
        }
    }
    CHECK(identifications.size() == 4);
}

} // namespace

TEST_CASE("a full-sized packet that no router may fragment leaves in two outer fragments",
          "[one-underlay]") {
    const TestRouter router(narrow_domain + "oversize: fragment", BOTH_PATHS, {.core_mtu = 1500});
    CHECK(cuts_in(router, 1413) == std::vector<std::size_t>{0, 96, 1413});
    CHECK(cuts_in(router, 1500) == std::vector<std::size_t>{0, 104, 1500});
    CHECK(cuts_in(router, 4500) == std::vector<std::size_t>{0, 304, 1704, 3104, 4500});
    check_full_sized_packets(router);
    CHECK(router.events().at("outer-fragmented") == 4);
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("outer fragments under a label have Proto 62, and each ingress's are kept apart",
          "[one-underlay][.extended][slow]") {
    const std::string yaml = narrow_domain + "oversize: fragment";
    TestRouter router(yaml, BOTH_PATHS, {.core_mtu = 1500}, Underlay::named("mpls-ipv4"));
    unsigned identification = 0;
    in_each_underlay(router, yaml, [&] {
        check_full_sized_packets(router);
        // Both come through a, with one Identification.
        const std::array payloads{of_length({}, 1500), of_length(udp6(), 1500)};
        const auto part = [&](unsigned ingress, std::size_t start, std::size_t end) {
            const Bier whole = Bier{.bits = {9}, .bfir_id = 1 + ingress};
            return router.arriving(
                "core0", whole.carrying(payloads.at(ingress)).fragment(start, end, identification));
        };
        identification++;
        router.expect(part(0, 0, 104), {});
        router.expect(part(1, 0, 104), {});
        router.expect(part(0, 104, 1500), on_access_ports(router, payloads[0]));
        router.expect(part(1, 104, 1500), on_access_ports(router, payloads[1]));
    });
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("under a label, a receiver that may not reassemble gets the payload's own fragments",
          "[one-underlay][.extended][slow]") {
    TestRouter router(narrow_domain, BOTH_PATHS, {.core_mtu = 1500}, Underlay::named("mpls-ipv4"));
    in_each_underlay(router, narrow_domain, [&] {
        const std::size_t most = 1500 - overhead(router.underlay());
        for (const Udp& udp : {of_length({}, 1500), of_length(udp6(), 1500)}) {
            router.send({"acc0", udp.frame(host_mac)});
            const Frames got = on_port(router.collect(5), "core2");
            REQUIRE(got.size() == 2);
            Bier copy = imposed({.bits = {3}, .entropy = entropy_of(got[0].octets)}, udp);
            Udp without_df = udp.after_one_hop();
            without_df.ipv4_flags = 0;
            Octets renumbered = without_df.octets();
            std::ranges::copy(ipv4_identification_of(got[0]), &renumbered[4]);
            const std::vector<Octets> parts =
                copy.payload_type == 4
                    ? ipv4_fragments(renumbered, most)
                    : ipv6_fragments(copy.payload, most, identification_of(got[0], 40));
            for (std::size_t i = 0; i < got.size(); i++) {
                copy.payload = parts.at(i);
                CHECK(got[i] == router.to("c", "core2", copy));
            }
        }
    });
    CHECK(router.drops().empty());
}

// RFC 6864 section 4.1. Under one Identification, a receiver that has lost a fragment would join
// each packet's first part to the last part of the one before.
TEST_CASE("packets with DF that repeat an Identification get new ones for their fragments",
          "[one-underlay]") {
    const TestRouter router(narrow_domain, "tc", {.core_mtu = 1500}, Underlay::named("mpls-ipv4"));
    std::set<Octets> identifications;
    for (int i = 0; i < 4; i++) {
        router.send({"acc0", of_length({}, 1500).frame(host_mac)});
        const Frames got = on_port(router.collect(5), "core2");
        REQUIRE(got.size() == 2);
        CHECK(ipv4_identification_of(got[0]) == ipv4_identification_of(got[1]));
        identifications.insert(ipv4_identification_of(got[0]));
    }
    CHECK(identifications.size() > 1);
}

TEST_CASE("a jumbo packet leaves in as many outer fragments as it takes") {
    // With labels, only a receiver that is known to reassemble gets outer fragments.
    const TestRouter router(replaced(narrow_domain, ", acc1", "") +
                                (underlay().is_bierv6() ? "" : "oversize: fragment"),
                            BOTH_PATHS, {1500, 9000});
    const Udp udp = of_length({}, 4500);
    router.send({"acc0", udp.frame(host_mac)});
    check_outer_fragments(router, router.collect(8), {"c", "core2", imposed({.bits = {3}}, udp)},
                          cuts_in(router, 4500));
    CHECK(router.drops().empty());
}

TEST_CASE("IPv4 without DF is itself fragmented and a packet behind it does not overtake it") {
    const TestRouter router(narrow_domain, BOTH_PATHS, {.core_mtu = 1500});
    for (const unsigned flags : {0U, 0x2000U, 0x00b9U}) {
        const Udp udp = of_length({.ipv4_flags = flags}, 1500);
        router.send({"acc0", udp.frame(host_mac)});
        router.send({"acc0", Udp{}.frame(host_mac)});
        const Frames got = router.collect(8);
        CHECK(on_port(got, "acc1").at(0) == router.delivered("acc1", udp.after_one_hop()));
        Bier copy = imposed({.bits = {3}});
        copy.entropy = copy.flow_label = entropy_of(on_port(got, "core2").at(0).octets);
        std::vector<Octets> payloads =
            ipv4_fragments(udp.after_one_hop().octets(), 1500 - overhead());
        payloads.push_back(copy.payload);
        Frames wanted;
        for (const Octets& payload : payloads) {
            copy.payload = payload;
            wanted.push_back(router.to("c", "core2", copy));
        }
        CHECK(on_port(got, "core2") == wanted);
    }
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("until its receivers say that they reassemble an IPv6 sender is told the size too",
          "[one-underlay]") {
    const TestRouter router(narrow_domain, BOTH_PATHS, {.core_mtu = 1500});
    const Udp udp = of_length(udp6(), 1500);
    router.send({"acc0", udp.frame(host_mac)});
    const Frames got = router.collect(6);
    check_outer_fragments(router, got, {"c", "core2", imposed({.bits = {3}}, udp)},
                          cuts_in(router, 1500));
    Octets quoted = udp.after_one_hop().octets();
    quoted.resize(1232);
    const Address self = address("2001:db8:b::9");
    const Address sender = address(udp.source);
    CHECK(on_port(got, "acc0") ==
          Frames{{"acc0", ethernet(host_mac, router.mac_of("acc0"), 0x86dd,
                                   ipv6(self, sender, 58,
                                        icmpv6(self, sender,
                                               from_hex("0200 0000") +
                                                   big_endian(1500 - overhead(), 4) + quoted)))}});
    CHECK(router.drops().empty());
}

TEST_CASE("a file that allows for other vendors' egresses gets no outer fragments",
          "[one-underlay]") {
    const std::string yaml =
        GENERATE(narrow_domain + "oversize: refuse", narrow_domain + "mtu: 1500",
                 replaced(replaced(narrow_domain, "bfr-id: 3,", "static-bfr-ids: [3],"),
                          "to: [b, c]}\n  - {group: 'ff3e::8000:1', from: dut, to: [b, c]}",
                          "to-bfr-ids: [3]}"));
    const TestRouter router(replaced(yaml, ", acc1", ""), "xdp", {.core_mtu = 1500});
    router.expect_drop({"acc0", of_length({}, 1500).frame(host_mac)}, "too-big");
}

TEST_CASE("an egress reassembles fragments in any order and a bud passes them on as they are") {
    const TestRouter router(small_domain, BOTH_PATHS);
    unsigned identification = 0;
    for (const Udp& udp : {of_length({}, 1500), of_length(udp6(), 1500)}) {
        const Bier whole = Bier{.bits = {9}}.carrying(udp);
        router.expect(router.arriving("core0", whole.fragment(0, 104, ++identification)), {});
        router.expect(router.arriving("core0", whole.fragment(104, 1500, identification)),
                      on_access_ports(router, udp));
    }
    router.check_path();

    const Udp udp = of_length(udp6(), 1499);
    Bier whole = Bier{}.carrying(udp);
    for (const std::set<unsigned>& bits : {std::set{9U}, std::set{3U, 9U}}) {
        whole.bits = bits;
        std::array<std::pair<std::size_t, std::size_t>, 3> parts{
            {{0, 1232}, {1232, 1240}, {1240, 1499}}};
        do {
            identification++;
            for (const auto& part : parts) {
                const Bier fragment = whole.fragment(part.first, part.second, identification);
                Frames wanted = part == parts.back() ? on_access_ports(router, udp) : Frames{};
                if (bits.contains(3))
                    wanted.push_back(router.to("c", "core2", fragment.forwarded({3})));
                router.expect(router.arriving("core0", fragment), wanted);
            }
        } while (std::ranges::next_permutation(parts).found);
    }
    CHECK(router.events().at("reassembled") == identification);
    CHECK(router.drops().empty());
}

TEST_CASE("each fault of fragments has its counter and costs one datagram at most") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const Udp udp = of_length({}, 1500);
    const Bier whole = Bier{.bits = {9}}.carrying(udp);
    const auto part = [&](std::size_t start, std::size_t end, unsigned identification) {
        return router.arriving("core0", whole.fragment(start, end, identification));
    };
    router.expect(part(0, 104, 1), {});
    router.expect_drop(part(0, 104, 1), "fragment-duplicate");
    router.expect(part(104, 1500, 1), on_access_ports(router, udp));
    router.expect_drop(part(104, 1500, 1), "fragment-duplicate");

    router.expect(part(0, 104, 2), {});
    router.expect_drop(part(96, 1500, 2), "fragment-overlap");
    router.expect_drop(part(104, 1500, 2), "fragment-overlap");

    router.expect_drop(part(0, 101, 3), "bad-fragment");
    Bier endless = whole;
    endless.payload.resize(20'000);
    router.expect_drop(router.arriving("core0", endless.fragment(16'000, 17'000, 4)),
                       "bad-fragment");

    router.expect(part(0, 104, 5), {});
    router.expect(part(0, 104, 6), {});
    router.expect(part(104, 1500, 6), on_access_ports(router, udp));
    CHECK(eventually([&] { return router.drops().contains("fragment-missing"); }));
    router.expect(part(104, 1500, 5), {}); // too late
    CHECK(eventually([&] { return router.drops().at("fragment-missing") == 2; }));
    CHECK(router.drops() == Counts{{"bad-fragment", 2},
                                   {"fragment-duplicate", 2},
                                   {"fragment-missing", 2},
                                   {"fragment-overlap", 2}});
}

TEST_CASE(
    "a flood of one ingress's fragments harms neither whole packets nor another's fragments") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const Udp udp = of_length({}, 1500);
    const Bier flooding = Bier{.bits = {9}}.carrying(udp);
    const Bier other =
        Bier{.bits = {9}, .bfir_id = 2, .source = address("2001:db8:b::2")}.carrying(udp);
    constexpr unsigned flood = 2 * BIER_REASSEMBLIES;
    // Made beforehand, so that even an emulated machine sends them within a reassembly's time.
    Frames frames{router.arriving("core1", other.fragment(0, 104, 7))};
    for (unsigned identification = 0; identification < flood; identification++)
        frames.push_back(router.arriving("core0", flooding.fragment(0, 104, identification)));
    const Frame last = router.arriving("core1", other.fragment(104, 1500, 7));
    const Frames wanted = on_access_ports(router, udp);
    for (const Frame& frame : frames)
        router.send(frame);
    router.expect(last, wanted);
    router.expect(router.arriving("core0", flooding), wanted);
    router.expect(router.arriving("core0", flooding.fragment(0, 104, flood)), {});
    router.expect(router.arriving("core0", flooding.fragment(104, 1500, flood)), wanted);
    CHECK(router.drops().at("reassembly-full") > flood / 2);
    CHECK(eventually([&] {
        Counts drops = router.drops();
        return drops["reassembly-full"] + drops["fragment-missing"] == flood;
    }));
}

TEST_CASE("an egress fragments for a smaller LAN where IP allows it and doctor names both MTUs "
          "where not") {
    const TestRouter router(small_domain, BOTH_PATHS);
    router.run({"ip", "link", "set", "acc1", "mtu", "1300"});
    router.apply(small_domain);
    const Udp udp =
        of_length({.ipv4_options = from_hex("94040000 07070400 00000000"), .ipv4_flags = 0}, 1400);
    Frames wanted{router.delivered("acc0", udp)};
    for (const Octets& fragment : ipv4_fragments(udp.octets(), 1300))
        wanted.push_back({"acc1", ethernet(Mac{{1, 0, 0x5e, 1, 1, 1}}, router.mac_of("acc1"),
                                           0x0800, fragment)});
    router.expect(router.arriving("core0", Bier{.bits = {9}}.carrying(udp)), wanted);
    CHECK(router.drops().empty());

    for (const Udp& firm : {of_length(udp6(), 1400), of_length({}, 1400)})
        router.expect(router.arriving("core0", Bier{.bits = {9}}.carrying(firm)),
                      {router.delivered("acc0", firm)});
    CHECK(router.drops() == Counts{{"too-big", 2}});
    const TempFile file(underlay().rewritten(small_domain));
    CHECK_THAT(
        bierctl({"doctor", file.path(), "--node", "dut", "--netns", router.netns().name()}).out,
        has_text("'acc1' has an MTU of 1300, and ") &&
            has_text("a packet for 239.1.1.1 needed one of 1400"));
}
