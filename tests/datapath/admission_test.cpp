#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr std::size_t ip = 14; // where the IPv6 header starts

Frame patched(Frame frame, std::size_t offset, std::uint8_t value) {
    frame.octets.at(ip + offset) = value;
    return frame;
}

} // namespace

TEST_CASE("each malformed packet is dropped under its own reason") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const Frame good = router.arriving("core0", {.bits = {2, 9}});
    const std::vector<std::pair<std::string, Frame>> cases{
        {"bad-ip-header", patched(good, 0, 0x40)},
        {"no-bier-option", patched(good, 6, 17)},
        {"option-in-hop-by-hop", patched(good, 6, 0)},
        {"no-bier-option", patched(good, 42, 0x7a)},
        {"truncated", patched(good, 4, 1)},
        {"truncated", patched(good, 5, 47)},
        {"bad-option-length", patched(good, 43, 43)},
        {"bad-option-length", patched(good, 41, 6)},
        {"bad-option-length", patched(patched(good, 41, 0), 43, 4)},
        {"bad-version", patched(good, 48, 1)},
        {"bad-bsl", patched(good, 49, 0x21)},
        {"bad-bsl", patched(good, 49, 0x01)},
        {"bad-bsl", patched(patched(good, 41, 2), 43, 20)},
        {"unknown-bift", router.arriving("core0", {.bits = {2}, .si = 1})},
        {"unknown-bift", router.arriving("core0", {.bits = {2}, .sub_domain = 1})},
        {"unknown-bift", router.arriving("core0", {.bits = {2}, .bsl = 64})},
        {"empty-bitstring", router.arriving("core0", {})},
        {"access-port", router.arriving("acc0", {.bits = {2, 9}})},
        {"untrusted-source",
         router.arriving("core0", {.bits = {2}, .source = address("2001:db8:b::5")})},
    };
    Counts drops;
    for (const auto& [reason, frame] : cases) {
        router.expect(frame, {});
        drops[reason]++;
        REQUIRE(router.drops() == drops);
    }
    for (std::size_t size = ip + 40; size < good.octets.size(); size++) {
        router.expect({"core0", {good.octets.data(), good.octets.data() + size}}, {});
        drops["truncated"]++;
    }
    CHECK(router.drops() == drops);
    router.check_path();
}

TEST_CASE("fields that a receiver ignores pass through and a trailer does not") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const auto unusual = [](const Frame& frame) {
        // TC 7 with S 0, Nibble 5, and all of OAM, Rsv, DSCP and Proto.
        return patched(patched(patched(patched(frame, 46, 0x0e), 48, 0x50), 52, 0xff), 53, 0xff);
    };
    const Bier packet{.bits = {3}, .payload_type = 137};
    Frame sent = unusual(router.arriving("core0", packet));
    sent.octets.resize(sent.octets.size() + 7, 0xee);
    router.expect(sent, {unusual(router.to("c", "core2", packet.forwarded({3})))});
    router.check_path();
}

TEST_CASE("the option type and the trusted sources are those of the file") {
    const TestRouter router(
        replaced(small_domain, "bfr-id: 1,", "bfr-id: 1, source: '2001:db8:5::1',") +
            "option-type: 0x7a\ntrusted-sources: ['2001:db8:aa00::/39']",
        BOTH_PATHS);
    for (const auto& [source, trusted] : std::map<std::string, bool>{{"2001:db8:5::1", true},
                                                                     {"2001:db8:b::1", false},
                                                                     {"2001:db8:b::4", true},
                                                                     {"2001:db8:abff::1", true},
                                                                     {"2001:db8:ac00::1", false}}) {
        const Bier packet{.bits = {3}, .option_type = 0x7a, .source = address(source)};
        router.expect(router.arriving("core0", packet),
                      trusted ? Frames{router.to("c", "core2", packet.forwarded({3}))} : Frames{});
    }
    CHECK(router.drops() == Counts{{"untrusted-source", 2}});
    router.check_path();
}

TEST_CASE("ICMPv6 to End.BIER and all other traffic reach the kernel untouched") {
    const TestRouter router(
        small_domain + std::string("flows: [{group: 239.1.1.1, from: dut, to: [a]}]"), BOTH_PATHS);
    const Address self = address("2001:db8:b::9");
    const Address stranger = address("2001:db8:e::1");
    const auto to_router = [&](const char* port, unsigned type, const Octets& packet) {
        return Frame{port, ethernet(router.mac_of(port), host_mac, type, packet)};
    };
    const Octets echo = icmpv6_echo(stranger, self);
    Frame for_another_mac = router.arriving("core0", {.bits = {2}});
    for_another_mac.octets[5] ^= 1;
    router.expect_passed({
        to_router("core0", 0x86dd, ipv6(stranger, self, 58, echo)),
        to_router("acc0", 0x86dd, ipv6(stranger, self, 58, echo)),
        to_router("core0", 0x86dd,
                  ipv6(stranger, self, 60, from_hex("3a00 0104 00000000") + echo, 0)),
        to_router("core0", 0x86dd, ipv6(stranger, self, 44, from_hex("3a00 0001 00000001") + echo)),
        to_router("core0", 0x86dd,
                  Bier{.bits = {2}, .destination = address("2001:db8:b::2")}.octets()),
        to_router("core0", 0x0806, Octets(46, 1)),
        to_router("acc0", 0x86dd, Octets(20, 0x60)),
        for_another_mac,
        {"core0", Udp{}.frame(host_mac)},
        {"acc0", Udp{.group = "239.9.9.9"}.frame(host_mac)},
        {"acc0", Udp{.group = "224.0.0.251"}.frame(host_mac)},
        {"acc0", Udp{.ttl = 1}.frame(host_mac)},
        {"acc0", Udp{.source = "169.254.1.1"}.frame(host_mac)},
    });
    CHECK(router.events().at("kept-local") == 2);

    const Address neighbor = address("2001:db8:b::1");
    router.send(to_router("core0", 0x86dd, ipv6(neighbor, self, 58, icmpv6_echo(neighbor, self))));
    CHECK(router.collect(1).at(0).octets.at(ip + 40) == 129); // Echo Reply
}

TEST_CASE("captured IGMP and MLD and SRv6 reach the kernel untouched") {
    const auto directory = vector_path("packets/tcpdump/");
    if (!directory)
        return;
    const TestRouter router(
        small_domain + std::string("flows: [{group: 239.255.255.250, from: dut, to: [a]}]"),
        BOTH_PATHS);
    Frames frames;
    for (const char* name :
         {"IGMP_V1", "IGMP_V2", "igmpv3-queries", "icmpv6", "ipv6-srh-ipproto-ether"})
        for (Octets& frame : read_pcap(*directory + name + ".pcap"))
            frames.push_back({"acc0", std::move(frame)});
    router.expect_passed(frames);
}

TEST_CASE("headers of other implementations are dropped until their version is 0") {
    const auto vectors = vector_json("packets/bier-headers.json");
    if (!vectors)
        return;
    const TestRouter router(small_domain + std::string("sub-domains: [{id: 0}, {id: 1, bsl: 64}]"),
                            BOTH_PATHS);
    const auto header_of = [&](std::size_t index) {
        return from_hex(vectors->at(index).at("header_hex").get<std::string>());
    };
    // Their BIFT-ids are their own, so each goes under one of this domain.
    const auto with_header = [](Frame frame, const Octets& header, bool clear_version) {
        std::copy(header.begin() + 3, header.end(), &frame.octets.at(ip + 47));
        frame.octets.at(ip + 48) &= clear_version ? 0xf0 : 0xff;
        return frame;
    };
    const Frame long_one = router.arriving("core0", {});
    const Bier short_packet{.bsl = 64, .sub_domain = 1};
    const Frame short_one = router.arriving("core0", short_packet);
    router.expect(with_header(long_one, header_of(0), false), {});
    router.expect(with_header(short_one, header_of(1), false), {});
    router.expect(with_header(short_one, header_of(3), true), {});
    CHECK(router.drops() == Counts{{"bad-version", 2}, {"bad-bsl", 1}});

    const auto copy = [&](const char* neighbor, const char* port, std::uint8_t bits) {
        Octets header = header_of(2);
        header[3]--;
        header.back() = bits;
        return with_header(router.to(neighbor, port, short_packet.forwarded({})), header, true);
    };
    router.expect(with_header(short_one, header_of(2), true),
                  {copy("a", "core0", 1), copy("c", "core2", 4), copy("b", "core1", 8)});

    router.send(with_header(long_one, header_of(0), true));
    std::map<std::string, std::set<unsigned>> bits;
    for (const Frame& frame : router.collect(3))
        bits[frame.interface] = bits_of(frame.octets);
    CHECK(bits == std::map<std::string, std::set<unsigned>>{
                      {"core0", {1}}, {"core1", {2, 4}}, {"core2", {3}}});
    router.check_path();
}
