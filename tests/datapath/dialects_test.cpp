// Other people's routers as neighbours: their dialects, and their captured frames.
#include "datapath/helpers.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// a speaks as the RFC does, b as freeRtr, and c as VPP. e shares c's port.
std::string with_dialects(const std::string& sub_domain) {
    return R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2", dialect: freertr}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3", dialect: vpp}
  e: {bfr-id: 5, end-bier: "2001:db8:b::5", dialect: rfc}
  dut: {bfr-id: 9, end-bier: "2001:db8:b::9", core: [core0, core1, core2], access: [acc0]}
links: [[dut, a], [dut, b], [dut, c], [dut, e]]
flows:
  - {group: 239.1.1.1, from: dut, to: [a, b, c, e]}
  - {group: "ff3e::8000:1", from: dut, to: [a, b, c, e]}
sub-domains: [)" +
           sub_domain + "]\n";
}

// At BSL 64, whose code is 1.
Bier as_vpp(Bier packet) {
    packet.bsl_code = 0;
    packet.proto = std::map<unsigned, unsigned>{{4, 4}, {41, 5}, {59, 8}}.at(packet.payload_type);
    return packet;
}

std::vector<Copy> copies_in_dialects(const Bier& packet) {
    std::vector<Copy> copies{{"a", "core0", packet},
                             {"b", "core1", packet},
                             {"c", "core2", as_vpp(packet)},
                             {"e", "core2", packet}};
    for (Copy& copy : copies)
        copy.packet.bits = {static_cast<unsigned>(copy.neighbor[0] - 'a') + 1};
    copies[1].packet.nibble = 5;
    return copies;
}

Frames frames_in_dialects(const TestRouter& router, const Bier& packet) {
    Frames frames;
    for (const Copy& copy : copies_in_dialects(packet.forwarded({})))
        frames.push_back(router.to(copy.neighbor, copy.port, copy.packet));
    return frames;
}

void check_dialects(const TestRouter& router, Form form) {
    const Bier header{.bits = {1, 2, 3, 5}, .bsl = 64, .form = form};
    const auto from_each = [&](const Bier& packet, const Frames& wanted) {
        for (const Frame& frame :
             {router.arriving("core0", packet), router.arriving("core2", packet),
              router.arriving("core2", as_vpp(packet))})
            router.expect(frame, wanted);
    };
    for (const Udp& udp : {Udp{}, udp6()}) {
        Bier packet = header.carrying(udp);
        Frames wanted = frames_in_dialects(router, packet);
        from_each(packet, wanted);
        packet.bits.insert(9);
        wanted.push_back(router.delivered("acc0", udp));
        from_each(packet, wanted);
        packet.bits = {9};
        from_each(packet, {wanted.back()});
        router.expect_imposed({"acc0", udp.frame(host_mac)}, {},
                              copies_in_dialects(imposed(header, udp)));
    }
    Bier echo = header;
    echo.payload_type = 59;
    echo.oam_proto = 5;
    from_each(echo, frames_in_dialects(router, echo));

    router.expect_drop(router.arriving("core0", as_vpp(header)), "bad-bsl");
    Bier too_high = header;
    too_high.bsl_code = 2;
    router.expect_drop(router.arriving("core2", too_high), "bad-bsl");
}

// As the captures' README has them.
const char* const freertr_domain = R"(version: 1
sub-domains: [{id: 0, encapsulation: mpls}]
routers:
  r1: {bfr-id: 1, bfr-prefix: 192.0.2.1, sub-domains: [{id: 0, bift-id: 197805}]}
  dut:
    bfr-id: 2
    bfr-prefix: 192.0.2.2
    sub-domains: [{id: 0, bift-id: 231671}]
    core: [r1, r3]
    access: [h2]
  r3: {bfr-id: 300, bfr-prefix: 192.0.2.3, sub-domains: [{id: 0, bift-id: 570786}]}
links: [[r1, dut], [dut, r3]]
)";

} // namespace

TEST_CASE("each neighbour gets its copy in its own dialect", "[.extended][slow]") {
    const std::string yaml = with_dialects("{id: 0, bsl: 64}");
    TestRouter router(yaml, BOTH_PATHS, {}, Underlay::named("mpls-ipv4"));
    in_each_underlay(router, yaml, [&] {
        check_dialects(router, router.underlay().encapsulation == "mpls" ? Form::mpls : Form::udp);
    });

    router.change_to(with_dialects("{id: 0, bsl: 64, encapsulation: ethernet}"));
    check_dialects(router, Form::ethernet);
    const Bier from_freertr{.bits = {1, 2, 3, 5}, .bsl = 64, .form = Form::ethernet, .nibble = 5};
    router.expect(router.arriving("core1", from_freertr), frames_in_dialects(router, from_freertr));
    router.check_path();
}

TEST_CASE("in the place of a freeRtr, its captured frames give those that it sent") {
    const auto directory = vector_path("freertr/");
    if (!directory)
        return;
    const TestRouter router(freertr_domain, BOTH_PATHS, {1500, 1500}, {});
    router.run({"ip", "link", "set", "r1", "address", "02:00:00:00:02:01"});
    router.run({"ip", "link", "set", "r3", "address", "02:00:00:00:02:03"});
    router.run(
        {"ip", "neighbor", "replace", "169.254.0.1", "lladdr", "02:00:00:00:01:01", "dev", "r1"});
    router.run(
        {"ip", "neighbor", "replace", "169.254.0.3", "lladdr", "02:00:00:00:03:01", "dev", "r3"});
    router.apply(freertr_domain);

    const auto received = read_pcap(*directory + "mpls-data-r1-r2.pcap");
    const auto sent = read_pcap(*directory + "mpls-data-r2-r3.pcap");
    REQUIRE(std::pair(received.size(), sent.size()) == std::pair(20UL, 10UL));
    for (std::size_t i = 0; i < sent.size(); i++) {
        // The frames are for this router and for r3 by turns.
        const Octets& own = received[2 * i];
        const Octets payload(own.begin() + 58, own.end());
        router.expect(
            {"r1", own},
            {{"h2",
              i < 5 ? ethernet({{1, 0, 0x5e, 0x7c, 0, 1}}, router.mac_of("h2"), 0x0800, payload)
                    : ethernet({{0x33, 0x33, 0, 0, 0, 1}}, router.mac_of("h2"), 0x86dd, payload)}});
        router.expect({"r1", received[(2 * i) + 1]}, {{"r3", sent[i]}});
    }
    CHECK(router.drops().empty());
    router.check_path();
}
