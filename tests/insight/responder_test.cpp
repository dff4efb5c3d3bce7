// The daemon's answers to echo requests.
#include <netinet/in.h>

#include "lab/plumbing.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// From router a.
Bier echo_request(const std::set<unsigned>& bits, const Octets& tlvs,
                  const std::string& head = "10400000") {
    Bier packet{.bits = bits, .payload_type = 59};
    packet.oam_proto = 5;
    packet.payload = from_hex(head) + big_endian(36 + tlvs.size(), 4) +
                     from_hex("20 03 00 00 aabbccdd 00000007 1122334455667788 0000000000000000") +
                     tlvs;
    return packet;
}

Octets si_bitstring(unsigned type, unsigned low_bits, const std::string& set = "00") {
    return big_endian(type, 2) + from_hex("0024" + set + "00 3000") + Octets(30) +
           big_endian(low_bits, 2);
}

Octets wire_of(const Address& address) {
    return {address.wire().begin(), address.wire().end()};
}

// A Responder BFR or Ingress Interface TLV.
Octets address_tlv(unsigned type, const Address& address) {
    return big_endian(type, 2) + from_hex(address.is_ipv4() ? "0008 00000001" : "0014 00000002") +
           wire_of(address);
}

// With code 3, and without its time.
Octets whole_reply(const std::string& head, const Octets& tlvs, const std::string& mode = "03") {
    return from_hex(head) + big_endian(36 + tlvs.size(), 4) +
           from_hex("22" + mode + "03 00 aabbccdd 00000007 1122334455667788 0000000000000000") +
           tlvs;
}

bool holds(const Octets& whole, const Octets& part) {
    return !std::ranges::search(whole, part).empty();
}

class AskedRouter : public TestRouter {
public:
    AskedRouter(const Underlay& over, const std::string& path)
        : TestRouter(small_domain, "none", {}, over),
          daemon_(*this, over.rewritten(small_domain), {"--path", path}) {}

    [[nodiscard]] const TestDaemon& daemon() const { return daemon_; }

    void ask(Bier request) const {
        if (!underlay().is_bierv6())
            request.proto = 5;
        send(arriving("core0", request));
    }

    // What follows the BIER header of the one frame on core0, which is for a alone.
    [[nodiscard]] Octets reply_to(const Bier& request, std::size_t frames = 1) const {
        ask(request);
        const Frames got = collect(frames);
        REQUIRE(got.size() == frames);
        const Octets& frame = std::ranges::find(got, "core0", &Frame::interface)->octets;
        const std::size_t header = bier_offset(frame);
        CHECK(bits_of(frame) == std::set{1U});
        CHECK((!underlay().is_bierv6() || frame.at(54) == 59));
        CHECK(Octets(&frame.at(header + 8), &frame.at(header + 12)) == from_hex("0005 0000"));
        Octets reply(frame.begin() + static_cast<std::ptrdiff_t>(header + 44), frame.end());
        std::fill_n(&reply.at(28), 8, 0); // its time
        return reply;
    }

    // To a request that expires here.
    [[nodiscard]] Octets reply_in_transit(const std::set<unsigned>& bits,
                                          const std::string& head) const {
        Bier request = echo_request(bits, si_bitstring(1, 0x100), head);
        request.ttl = 1;
        return reply_to(request);
    }

    [[nodiscard]] Octets index_of(const std::string& port) const {
        return big_endian(number(lab::ifindex_in(netns(), port)), 4);
    }

    void check_codes(const std::string& head) const {
        const Octets own = si_bitstring(1, 0x100);
        const auto code_of = [&](const Octets& tlvs) {
            return int{reply_to(echo_request({9}, tlvs, head)).at(10)};
        };
        CHECK(reply_to(echo_request({2, 9}, own, head), 2).at(10) == 4);
        CHECK(reply_in_transit({7}, head).at(10) == 8);
        CHECK(reply_in_transit({2, 4}, head).at(10) == 5);
        CHECK(reply_to(echo_request({9}, own, "2" + head.substr(1))).at(10) == 1);
        CHECK(code_of(own + own) == 1);
        CHECK(code_of(own + from_hex("0002 00ff")) == 1);
        CHECK(code_of(own + from_hex("0063 0000")) == 2);
        CHECK(code_of(si_bitstring(1, 0x100, "01")) == 9);
        CHECK(code_of(si_bitstring(1, 0x100, "01") + si_bitstring(2, 0x100, "01")) == 9);
        CHECK(code_of(own + si_bitstring(2, 0x100) +
                      from_hex("0004 0036 0000 02 00 e0000002 00000000 0028") +
                      si_bitstring(2, 0x101)) == 10);
        // A multipath query is for one target, and means nothing without MPLS.
        CHECK(code_of(own + si_bitstring(2, 0x102) +
                      from_hex("0004 0016 0000 02 00 e0000002 00000000 0008 0001 0004 00000000")) ==
              (underlay().is_bierv6() ? 3 : 6));
        // One for other targets gets no answer, so the next frame is the next request's.
        ask(echo_request({9}, own + si_bitstring(2, 0x2), head));
        CHECK(code_of(own + from_hex("8000 0000")) == 3);
    }

private:
    TestDaemon daemon_;
};

} // namespace

TEST_CASE("the responder answers as draft-ietf-bier-ping has it") {
    const auto [name, path] = GENERATE(table<std::string, std::string>({{"bierv6", "auto"},
                                                                        {"bierv6", "tc"},
                                                                        {"mpls-ipv4", "auto"},
                                                                        {"udp-ipv4", "tc"},
                                                                        {"udp-ipv6", "auto"}}));
    INFO(name << " on " << path);
    const Underlay over = Underlay::named(name);
    const AskedRouter router(over, path);
    const Address self = over.bfr_prefix("2001:db8:b::9");
    const Bier request = echo_request({9}, si_bitstring(1, 0x100));
    const auto reply_by = [&](const Address& ingress) {
        return whole_reply("10800000", si_bitstring(3, 0x100) + from_hex("0005 0004 0000 0009") +
                                           address_tlv(6, self) + address_tlv(7, ingress) +
                                           from_hex("fbfc 0004 00 647574"));
    };
    // The MTU is what the port's 1700 bytes leave behind the outer header.
    const auto mapping = [&](unsigned type, const Octets& interface) {
        return big_endian(1700 - static_cast<std::size_t>(over.overhead()) + 44, 2) +
               big_endian(type, 1) + Octets(1) + wire_of(over.bfr_prefix("2001:db8:b::2")) +
               interface + from_hex("0028") + si_bitstring(2, 0xa);
    };
    // So far the ports have no addresses.
    CHECK(router.reply_to(request) == reply_by(self));
    CHECK(holds(router.reply_in_transit({2, 4}, "10400000"),
                mapping(over.is_ipv4 ? 2 : 4, router.index_of("core1"))));
    router.check_codes("10400000");

    router.run({"sh", "-ec",
                "for i in 0 1; do ip address add fe80::99/64 dev core$i nodad;"
                "ip address add 2001:db8:f$i::9/64 dev core$i nodad;"
                "ip address add 10.0.$i.9/24 dev core$i; done"});
    const Address ingress = address(over.is_ipv4 ? "10.0.0.9" : "2001:db8:f0::9");
    CHECK(eventually([&] { return router.reply_to(request) == reply_by(ingress); }));
    CHECK(holds(router.reply_in_transit({2, 4}, "10400000"),
                over.is_ipv4 ? mapping(1, wire_of(address("10.0.1.9")))
                             : mapping(3, wire_of(address("2001:db8:f1::9")))));

    router.ask(echo_request({9}, si_bitstring(1, 0x100), "10c00000"));
    router.daemon().await("BFR-id 1 sends OAM messages of the unknown type 3");
}

TEST_CASE("the responder answers the first release's requests in kind") {
    const AskedRouter router({}, "auto");
    CHECK(router.reply_to(echo_request({9}, si_bitstring(1, 0x100), "10100000")) ==
          whole_reply("10200000",
                      si_bitstring(3, 0x100) +
                          from_hex("0005 0004 0000 0009  0006 0014 0000 0002 "
                                   "20010db8000b00000000000000000009  0007 0008 0000 0004") +
                          router.index_of("core0") + from_hex("b1e6 0004 00 647574")));
    CHECK(holds(router.reply_in_transit({2, 4}, "10100000"),
                from_hex("06a4 04 00 20010db8000b00000000000000000002") + router.index_of("core1") +
                    from_hex("0028") + si_bitstring(2, 0xa)));
    router.check_codes("10100000");
}

TEST_CASE("the responder replies by UDP or not at all as the Reply Mode asks") {
    const Underlay over = GENERATE(underlays({"bierv6", "mpls-ipv4"}));
    const AskedRouter router(over, "auto");
    const Address self = over.bfr_prefix("2001:db8:b::9");
    Bier request = echo_request({9}, si_bitstring(1, 0x100));
    for (const int mode : {1, 4, 2}) {
        request.payload.at(9) = static_cast<std::uint8_t>(mode);
        router.ask(request);
    }
    const Frames got = router.collect(1);
    REQUIRE(got.size() == 1);
    CHECK(got[0].interface == "core0");
    Octets frame = got[0].octets;
    const std::size_t udp = over.is_ipv4 ? 34 : 54;
    CHECK(frame.at(over.is_ipv4 ? 23 : 20) == IPPROTO_UDP);
    CHECK(holds(frame, wire_of(self) + wire_of(over.bfr_prefix("2001:db8:b::1")) +
                           big_endian(8011, 2) + big_endian(8011, 2)));
    std::fill_n(&frame.at(udp + 8 + 28), 8, 0);
    CHECK(Octets(frame.begin() + static_cast<std::ptrdiff_t>(udp + 8), frame.end()) ==
          whole_reply("10800000",
                      si_bitstring(3, 0x100) + from_hex("0005 0004 0000 0009") +
                          address_tlv(6, self) + address_tlv(7, self) +
                          from_hex("fbfc 0004 00 647574"),
                      "02"));
}

TEST_CASE("the responder keeps to its rate and its domain and can be turned off") {
    const std::string file = std::string(small_domain) +
                             "end-bier-block: '2001:db8:b::/64'\noutside-sources: {far: "
                             "{source: '2001:db8:e::1', router: dut, sub-domain: 0}}\n";
    const TestRouter router(file + "oam: {rate: 2}", BOTH_PATHS);
    Bier request = echo_request({9}, si_bitstring(1, 0x100));
    for (int i = 0; i < 50; i++)
        router.send(router.arriving("core0", request));
    CHECK(router.events().at("control-message") + router.drops().at("oam-rate-limit") == 50);
    CHECK(router.events().at("control-message") < 25);
    router.expect_drop(router.arriving("acc0", request), "access-port");
    Bier foreign = request;
    foreign.source = address("2001:db8:e::1");
    router.expect_drop(router.arriving("acc0", foreign), "oam-refused");
    router.apply(file + "oam: {respond: false}");
    router.expect_drop(router.arriving("core0", request), "oam-refused");
    request.bits = {2};
    router.expect(router.arriving("core0", request),
                  {router.to("b", "core1", request.forwarded({2}))});
}
