// What `mpls` and `udp` have in common: the BIER header of RFC 8296 section 2.1.
#include <fmt/format.h>

#include "datapath/helpers.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::string labelled_flows = small_domain + std::string(R"(ttl: 30
hop-limit: 40
flows:
  - {group: 239.1.1.1, from: dut, to: [a, b, d]}
  - {group: "ff3e::8000:1", from: dut, to: [a, b, d]}
)");

// Addresses are `stem` and the router's BFR-id.
std::string with_own_labels(const std::string& encapsulation, const std::string& stem) {
    std::string file = fmt::format(
        "version: 1\nsub-domains: [{{id: 0, bsl: 64, encapsulation: {}}}]\n", encapsulation);
    file += "links: [[dut, a], [dut, b], [dut, c], [b, d]]\nrouters:\n";
    for (const auto& [name, id] : {std::pair("a", 1), {"b", 2}, {"c", 3}, {"d", 4}, {"dut", 9}})
        file += fmt::format("  {0}:\n    bfr-id: {1}\n    bfr-prefix: '{2}{1}'\n"
                            "    sub-domains: [{{id: 0, bift-id: 0x{1}00}}]\n",
                            name, id, stem);
    return file + "    core: [core0, core1, core2]\n    access: [acc0, acc1]\n";
}

// The outer headers, from the EtherType on, of a packet from b and of its copies to a and c.
void expect_split(const TestRouter& router, const std::string& from_b, const std::string& to_a,
                  const std::string& to_c) {
    const auto frame = [](const char* port, const Mac& to, const Mac& from,
                          const std::string& hex) {
        return Frame{port, Octets(to.octets.begin(), to.octets.end()) +
                               Octets(from.octets.begin(), from.octets.end()) + from_hex(hex)};
    };
    router.expect(frame("core1", router.mac_of("core1"), host_mac,
                        from_b + "00900b40 50112345 00040004 00000000 00000005 deadbeef"),
                  {frame("core0", {{2, 0, 0, 0, 0, 1}}, router.mac_of("core0"),
                         to_a + "00100b3f 50112345 00040004 00000000 00000001 deadbeef"),
                   frame("core2", {{2, 0, 0, 0, 0, 3}}, router.mac_of("core2"),
                         to_c + "00300b3f 50112345 00040004 00000000 00000004 deadbeef")});
}

// From acc0 of `labelled_flows`, with that much padding behind it.
void expect_labelled(const TestRouter& router, const Udp& udp, bool has_acc1,
                     std::size_t padding = 0) {
    std::vector<Copy> copies{{"a", "core0", {.bits = {1}}}, {"b", "core1", {.bits = {2, 4}}}};
    for (Copy& copy : copies) {
        copy.packet = imposed(copy.packet, udp);
        copy.packet.ttl = 30;
        copy.packet.traffic_class = udp.traffic_class;
    }
    router.expect_imposed(
        {"acc0", udp.frame(host_mac) + Octets(padding, 0xee)},
        has_acc1 ? Frames{router.delivered("acc1", udp.after_one_hop())} : Frames{}, copies);
}

void check_ingress(const TestRouter& router, bool has_acc1) {
    for (Udp udp : {Udp{}, udp6()}) {
        for (const unsigned traffic_class : {0x00U, 0x1fU, 0x2bU, 0xb9U, 0xffU}) {
            udp.traffic_class = traffic_class;
            expect_labelled(router, udp, has_acc1);
        }
        for (const char* data : {"", "1", "12", "123"}) {
            udp.data = data;
            expect_labelled(router, udp, has_acc1, 18 - udp.data.size());
        }
        udp.data = "";
        udp.data.resize(1500 - udp.octets().size(), '\xfe');
        expect_labelled(router, udp, has_acc1);
    }
    expect_labelled(router, {.ipv4_options = Octets(40, 1)}, has_acc1);
}

// Sends it to each mix of roles: transit, egress, and both.
void expect_in_each_role(const TestRouter& router, Bier packet, const Udp& udp) {
    packet = packet.carrying(udp);
    for (const std::set<unsigned>& bits : {std::set{3U}, {2U, 3U, 4U}, {9U}, {2U, 3U, 4U, 9U}}) {
        packet.bits = bits;
        Frames wanted = bits.contains(9) ? on_access_ports(router, udp) : Frames{};
        if (bits.contains(2))
            wanted.push_back(router.to("b", "core1", packet.forwarded({2, 4})));
        if (bits.contains(3))
            wanted.push_back(router.to("c", "core2", packet.forwarded({3})));
        router.expect(router.arriving("core0", packet), wanted);
    }
}

void check_transit_and_egress(const TestRouter& router) {
    for (Udp udp : {Udp{}, udp6()}) {
        expect_in_each_role(router, {}, udp);
        expect_in_each_role(router, {.ttl = 2, .traffic_class = 0x2b, .tc = 7, .dscp = 56}, udp);
        udp.data.resize(udp.data.size() + 1499 - udp.octets().size(), '\xfe');
        expect_in_each_role(router, {.ttl = 255}, udp);
    }
    // OAM and Rsv, and a Proto that only the egress has to know.
    const Bier unusual{.bits = {3}, .payload_type = 137, .dscp = 0x3ff};
    router.expect(router.arriving("core0", unusual),
                  {router.to("c", "core2", unusual.forwarded({3}))});
}

void check_label_ttl(const TestRouter& router) {
    for (const std::set<unsigned>& bits : {std::set{9U}, {3U}, {3U, 9U}})
        router.expect_drop(router.arriving("core0", {.bits = bits, .ttl = 0}), "ttl-expired");
    router.expect_drop(router.arriving("core0", {.bits = {3}, .ttl = 1}), "ttl-expired");
    Counts drops = router.drops();
    router.expect(router.arriving("core0", {.bits = {9}, .ttl = 1}), on_access_ports(router));
    CHECK(router.drops() == drops);
    router.expect(router.arriving("core0", {.bits = {3, 9}, .ttl = 1}), on_access_ports(router));
    drops["ttl-expired"]++;
    CHECK(router.drops() == drops);
}

void check_label_drops(const TestRouter& router) {
    const auto expect_drop = [&](Bier packet, const std::string& reason) {
        for (const unsigned bit : {3U, 9U}) {
            packet.bits = {bit};
            router.expect_drop(router.arriving("core0", packet), reason);
        }
    };
    expect_drop({.is_bottom_of_stack = false}, "deep-label-stack");
    for (const unsigned nibble : {0U, 1U, 4U, 6U, 7U, 13U})
        expect_drop({.nibble = nibble}, "bad-nibble");
    for (const unsigned code : {0U, 2U, 4U, 15U})
        expect_drop({.bsl_code = code}, "bad-bsl");
    expect_drop({.bsl_code = 0x13}, "bad-version"); // the field ahead of the BSL's
    router.expect_drop(router.arriving("core0", {}), "empty-bitstring");
    router.expect_drop(router.arriving("acc0", {.bits = {3}}), "access-port");
    router.expect_drop(router.arriving("core0", {.bits = {9}, .payload_type = 137}),
                       "unsupported-payload");
    router.expect_drop(router.arriving("core0", {.bits = {9}, .payload_type = 41}), "bad-payload");

    const Frame whole = router.arriving("core0", {.bits = {3}, .payload = {}});
    for (std::size_t size = bier_offset(whole.octets) + 4; size < whole.octets.size(); size++)
        router.expect_drop({"core0", {whole.octets.data(), whole.octets.data() + size}},
                           "truncated");
}

void check_other_labels(const TestRouter& router) {
    const unsigned own = router.addressed_to("dut", {}).bift_id.value_or(0);
    const auto with_label = [&](unsigned label, Bier packet, const char* port = "core0") {
        packet.bits = {3};
        packet.bift_id = label;
        return router.arriving(port, packet);
    };
    Frames frames;
    for (const unsigned label : {0U, 2U, 16U, own - 1, own + 1, 0xfffffU}) {
        // Behind these labels are IPv4, IPv6, a pseudowire and another label.
        for (const unsigned nibble : {4U, 6U, 0U})
            frames.push_back(with_label(label, {.nibble = nibble}));
        frames.push_back(with_label(label, {.is_bottom_of_stack = false}));
        frames.push_back(with_label(label, {.nibble = 4}, "acc0"));
    }
    router.expect_passed(frames);

    // c's label, and that of a set which this router lacks.
    for (const unsigned label : {router.addressed_to("c", {}).bift_id.value_or(0), own + 1}) {
        const lab::PacketSocket kernel(router.netns());
        const Frame frame = with_label(label, {});
        router.expect_drop(frame, "wrong-label");
        CHECK(kernel.receive(std::chrono::seconds(3)) == frame);
    }
}

void check_lane_is_taken(const TestRouter& router) {
    const auto before = packets_by_lane(router.netns());
    const Bier packet{.bits = {1, 3}};
    router.expect(router.arriving("core1", packet),
                  {router.to("a", "core0", packet.forwarded({1})),
                   router.to("c", "core2", packet.forwarded({3}))});
    router.expect(router.arriving("core1", {.bits = {9}}), {router.delivered("acc0", {})});
    expect_labelled(router, {}, false); // which sends twice
    CHECK(packets_by_lane(router.netns()) == std::pair(before.first + 4, before.second));
}

// A packet of each size, for a router that both delivers and forwards, and at an ingress.
void check_jumbo_frames(const TestRouter& router) {
    for (const std::size_t size : {2900U, 3001U, 3500U, 8972U}) {
        Udp udp{.data = {}};
        while (udp.data.size() < size)
            udp.data += static_cast<char>(udp.data.size() % 251);
        expect_in_each_role(router, {}, udp);
        expect_labelled(router, udp, true);
    }
}

} // namespace

TEST_CASE("a labelled packet is split among the neighbours byte for byte", "[vm]") {
    TestRouter router(with_own_labels("mpls", "198.51.100."), BOTH_PATHS, {}, {});
    expect_split(router, "8847", "8847", "8847");
    router.change_to(with_own_labels("udp", "198.51.100."));
    expect_split(router, "0800 45b90034 12340000 0311505a c6336402 c6336409 c35019eb 00200000",
                 "0800 45b80034 00004000 ff11268f c6336409 c6336401 e34119eb 00200000",
                 "0800 45b80034 00004000 ff11268d c6336409 c6336403 e34119eb 00200000");
    router.change_to(with_own_labels("udp", "2001:db8:b::"));
    expect_split(router,
                 "86dd 6b900007 00201103 20010db8000b00000000000000000002"
                 "20010db8000b00000000000000000009 c35019eb 0020aa0e",
                 "86dd 6b812345 002011ff 20010db8000b00000000000000000009"
                 "20010db8000b00000000000000000001 e34119eb 00208aa3",
                 "86dd 6b812345 002011ff 20010db8000b00000000000000000009"
                 "20010db8000b00000000000000000003 e34119eb 00208a7e");
    CHECK(router.drops().empty());
    CHECK(router.events().empty());
    router.check_path();
}

TEST_CASE("an ingress sets the Nibble and S and TC and TTL, and transit changes only the label and "
          "TTL and BitString") {
    const std::string path = BOTH_PATHS;
    TestRouter router(labelled_flows, path, {}, Underlay::named("mpls-ipv4"));
    in_each_underlay(router, labelled_flows, [&] {
        check_ingress(router, true);
        check_transit_and_egress(router);
        // With no copy for a second access port, an ingress takes the lane.
        router.apply(replaced(labelled_flows, ", acc1", ""));
        check_ingress(router, false);
        if (path == "xdp")
            check_lane_is_taken(router);
    });
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("each fault of a labelled packet has its drop, and other labels reach the kernel") {
    TestRouter router(small_domain, BOTH_PATHS, {}, Underlay::named("mpls-ipv4"));
    in_each_underlay(router, small_domain, [&] {
        check_label_ttl(router);
        check_label_drops(router);
        check_other_labels(router);
    });
    router.check_path();
}

TEST_CASE("labelled jumbo frames are carried whole", "[.extended][slow]") {
    TestRouter router(labelled_flows, "xdp", {9200, 9000}, Underlay::named("mpls-ipv4"));
    in_each_underlay(router, labelled_flows, [&] { check_jumbo_frames(router); });
    CHECK(router.drops().empty());
}

TEST_CASE("MPLS that is not BIER's reaches the kernel, and padding stays behind the payload") {
    const TestRouter router(with_own_labels("mpls", "2001:db8:b::"), BOTH_PATHS, {}, {});
    const Bier packet{.bits = {3}, .bsl = 64};
    const Frame own = router.arriving("core0", packet);
    Frame under_another = own; // RFC 8296 leaves popping it to an LSR
    const Octets label = from_hex("00064040");
    under_another.octets.insert(under_another.octets.begin() + 14, label.begin(), label.end());
    router.expect_passed({under_another,
                          overwritten(own, 12, from_hex("8848")),
                          overwritten(own, 0, from_hex("020000aaaaaa")),
                          {"core0", Octets(own.octets.begin(), own.octets.begin() + 17)}});

    // MPLS has no length, so only the receiving host can tell the padding from the payload.
    Bier padded{.bits = {3, 9}, .bsl = 64};
    padded.payload = ipv4(address("192.0.2.7"), address("239.1.1.1"), 253, {1, 2}) + Octets(4);
    Frames wanted{router.to("c", "core2", padded.forwarded({3}))};
    REQUIRE(wanted[0].octets.size() == 60);
    for (const char* port : {"acc0", "acc1"})
        wanted.push_back(
            {port, ethernet({{1, 0, 0x5e, 1, 1, 1}}, router.mac_of(port), 0x0800, padded.payload)});
    router.expect(router.arriving("core0", padded), wanted);
    router.check_path();
}
