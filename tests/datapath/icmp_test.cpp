// ICMP errors, and packets that are too large.
#include "lab/lab.hpp"
#include "net/sysctl.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

std::string with_flows(const std::string& rest) {
    return small_domain + ("flows:\n  - {group: 239.1.1.1, from: dut, to: [c]}\n"
                           "  - {group: 'ff3e::8000:1', from: dut, to: [c]}\n" +
                           rest);
}

Frame error_about(const TestRouter& router, const char* to, const Octets& quoted) {
    const Address reporter = address("2001:db8:e::1");
    return {"core0",
            ethernet(router.mac_of("core0"), host_mac, 0x86dd,
                     ipv6(reporter, address(to), 58,
                          icmpv6(reporter, address(to), from_hex("0200 0000 00000578") + quoted)))};
}

} // namespace

TEST_CASE("ICMP errors that reach an ingress are counted and logged and limited") {
    const std::string yaml =
        replaced(small_domain, "bfr-id: 9,", "bfr-id: 9, source: '2001:db8:5::9',");
    const TestRouter router(yaml + "icmp: {rate: 5}", BOTH_PATHS);
    const Octets own =
        Bier{.source = address("2001:db8:5::9"), .destination = address("2001:db8:b::3")}.octets();
    router.expect_passed({error_about(router, "2001:db8:5::9", own),
                          error_about(router, "2001:db8:b::1", own),
                          error_about(router, "2001:db8:5::9", udp6().octets())});
    CHECK(router.events() == Counts{{"icmp-error", 1}});
    Json entry = router.show("icmp").at("errors").at(0);
    entry.erase("time");
    CHECK(entry == Json{{"sequence", 1},
                        {"from", "2001:db8:e::1"},
                        {"destination", "2001:db8:b::3"},
                        {"type", 2},
                        {"code", 0},
                        {"parameter", 1400}});
    CHECK_THAT(router.run({lab::sibling_program("bierctl"), "show", "icmp"}),
               has_text("Packet Too Big, MTU 1400"));

    // Without a source of its own, the errors come to End.BIER.
    router.apply(small_domain + std::string("icmp: {rate: 5, log: false}"));
    for (int i = 0; i < 200; i++)
        router.send(error_about(router, "2001:db8:b::9", own));
    const std::uint64_t taken = router.events().at("icmp-error") - 1;
    CHECK(taken >= 4);
    CHECK(router.drops() == Counts{{"icmp-rate-limit", 200 - taken}});
    CHECK(router.show("icmp").at("errors").size() == 1);
}

TEST_CASE("an oversized IPv6 packet gets Packet Too Big and one with DF a named drop") {
    const TestRouter router(with_flows("mtu: 1400"), BOTH_PATHS);
    CHECK(router.show("sub-domains").at("sub-domains").at(0).at("max-payload") == 1312);
    CHECK(router.show("flows").at("flows").at(1).at("max-payload") == 1312);
    for (Udp udp : {Udp{}, udp6()}) {
        udp.data.resize(udp.data.size() + 1312 - udp.octets().size(), 'x');
        router.expect_imposed({"acc0", udp.frame(host_mac)},
                              {router.delivered("acc1", udp.after_one_hop())},
                              {{"c", "core2", imposed({.bits = {3}}, udp)}});
        udp.data += 'x';
        Frames wanted{router.delivered("acc1", udp.after_one_hop())};
        if (const Address sender = address(udp.source), self = address("2001:db8:b::9");
            !sender.is_ipv4()) {
            Octets quoted = udp.after_one_hop().octets();
            quoted.resize(1232);
            wanted.push_back(
                {"acc0",
                 ethernet(host_mac, router.mac_of("acc0"), 0x86dd,
                          ipv6(self, sender, 58,
                               icmpv6(self, sender, from_hex("0200 0000 00000520") + quoted)))});
        }
        router.expect({"acc0", udp.frame(host_mac)}, wanted);
    }
    CHECK(router.drops() == Counts{{"too-big", 2}});
    CHECK(router.events().at("packet-too-big-sent") == 1);
}

TEST_CASE("an oversized IPv4 packet without DF is fragmented before encapsulation") {
    const TestRouter router(replaced(with_flows(""), ", acc1", ""), BOTH_PATHS, {1400, 9000});
    // Router Alert is copied into every fragment, and Record Route is not.
    const Udp udp{.data = std::string(3000, 'f'),
                  .ipv4_options = from_hex("94040000 07070400 00000000"),
                  .ipv4_flags = 0};
    router.send({"acc0", udp.frame(host_mac)});
    const Frames sent = router.collect(3);
    REQUIRE(sent.size() == 3);

    const Octets whole = udp.after_one_hop().octets();
    const std::size_t step = 1280; // of 1400 - 88 - 32
    for (std::size_t i = 0; i < 3; i++) {
        const Octets data(&whole[32 + (i * step)],
                          whole.data() + std::min(whole.size(), 32 + ((i + 1) * step)));
        Udp header = udp.after_one_hop();
        header.ipv4_flags = (i < 2 ? 0x2000 : 0) | static_cast<unsigned>(i * step / 8);
        header.ipv4_options = i == 0 ? udp.ipv4_options : from_hex("94040000 01010101 01010100");
        Bier copy = imposed({.bits = {3}});
        copy.payload = header.ipv4_header(data.size()) + data;
        copy.entropy = copy.flow_label = entropy_of(sent[0].octets);
        CHECK(sent[i] == router.to("c", "core2", copy));
    }
    CHECK(router.events().at("fragmented") == 1);
    CHECK(router.drops().empty());
}

TEST_CASE("ordinary sockets get full-sized datagrams through a narrow core") {
    const lab::Lab lab(domain_of(R"(version: 1
mtu: 1400
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  b: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan]}
flows: [{group: 239.1.1.1, from: a, to: [b]}, {group: "ff3e::1", from: a, to: [b]}])"));
    lab.node("a:lan").run([] { net::write_sysctl("ipv4/ip_no_pmtu_disc", 1); });
    REQUIRE(lab.start().empty());
    const std::string large(1450, 'l');
    for (const Address& group : {address("239.1.1.1"), address("ff3e::1")}) {
        const lab::UdpReceiver receiver(lab.node("b:lan"), "eth0", group, 5000);
        if (!group.is_ipv4()) { // the first is lost, and teaches the sender's kernel the size
            const lab::UdpSender first(lab.node("a:lan"), "eth0", group, 5000);
            first.send(large);
            CHECK(receiver.collect(0).empty());
        }
        lab::UdpSender(lab.node("a:lan"), "eth0", group, 5000).send(large);
        CHECK(receiver.collect(1) == std::vector{large});
    }
}
