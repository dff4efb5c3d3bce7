// Liveness probes and their answers on the wire, the false ones too.
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// As docs/wire.md has it.
struct WireProbe {
    Address from;
    Address to;
    bool in_udp = false;
    bool is_answer = false;
    Octets nonce_and_place = from_hex("0123456789abcdef 00000011");
    std::uint64_t digest = 0x1122'3344'5566'7788;

    [[nodiscard]] Octets octets() const {
        const std::size_t size = (to.is_ipv4() ? 20 : 40) + (in_udp ? 16 : 4) + 48;
        const Octets fields = from_hex("b1e7") + big_endian(size, 2) + from_hex("4d545531") +
                              nonce_and_place + Octets(16) + big_endian(is_answer ? 1 : 0, 2) +
                              Octets(2) + big_endian(digest, 8);
        if (in_udp)
            return in_ip(
                17, udp_datagram(from, to, 49152, 6635, from_hex("0000d101 10007ff8") + fields));
        if (!to.is_ipv4())
            return in_ip(58,
                         icmpv6(from, to, from_hex(is_answer ? "81000000" : "80000000") + fields));
        Octets message = from_hex(is_answer ? "00000000" : "08000000") + fields;
        unsigned sum = 0;
        for (std::size_t i = 0; i < message.size(); i += 2)
            sum += (message[i] * 256U) + message[i + 1];
        std::ranges::copy(big_endian(0xffff - (sum % 0xffff), 2), &message[2]);
        return in_ip(1, message);
    }

    [[nodiscard]] Octets in_ip(unsigned protocol, const Octets& body) const {
        return to.is_ipv4() ? ipv4(from, to, protocol, body) : ipv6(from, to, protocol, body);
    }

    [[nodiscard]] Octets frame(const Mac& to_mac, const Mac& from_mac) const {
        return ethernet(to_mac, from_mac, to.is_ipv4() ? 0x0800 : 0x86dd, octets());
    }
};

// The next liveness probe or answer that leaves by that port.
std::optional<Octets> next_probe(const lab::PacketSocket& wire, const std::string& port,
                                 std::chrono::milliseconds patience = std::chrono::seconds(5)) {
    while (auto frame = wire.receive(patience))
        if (frame->interface == port &&
            !std::ranges::search(frame->octets, from_hex("b1e7")).empty() &&
            !std::ranges::search(frame->octets, from_hex("4d545531")).empty())
            return std::move(frame->octets);
    return std::nullopt;
}

} // namespace

TEST_CASE("the programs answer a neighbour's probe with their digest, without a daemon") {
    const Underlay over = GENERATE(underlays({"bierv6", "mpls-ipv4", "udp-ipv4", "udp-ipv6"}));
    const TestRouter router(small_domain, "xdp", {}, over);
    const lab::PacketSocket wire(router.rig().outside());
    const WireProbe probe{over.bfr_prefix("2001:db8:b::1"), over.bfr_prefix("2001:db8:b::9"),
                          over.encapsulation == "udp"};
    WireProbe answer{probe.to, probe.from, probe.in_udp, true};
    answer.digest = static_cast<std::uint64_t>(domain_of(over.rewritten(small_domain)).digest);
    router.send({"core0", probe.frame(router.mac_of("core0"), host_mac)});
    CHECK(next_probe(wire, "core0") == answer.frame(host_mac, router.mac_of("core0")));
    CHECK(router.events() == Counts{{"probe-answered", 1}});
    CHECK(router.drops().empty());
}

TEST_CASE("probes and answers that are forged, replayed or flooded are counted and change nothing",
          "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    const TestDaemon daemon(router, small_domain);
    const lab::PacketSocket wire(router.rig().outside());
    const auto send = [&](const std::string& port, const WireProbe& message) {
        router.send({port, message.frame(router.mac_of(port), host_mac)});
    };
    const auto heard = [&] { return router.show("neighbors").at("neighbors").at(0); };
    const auto answer_to_next = [&] {
        while (wire.receive({})) {
        }
        const Octets probe = next_probe(wire, "core0").value_or(Octets(80));
        WireProbe answer{address("2001:db8:b::1"), address("2001:db8:b::9"), false, true};
        answer.nonce_and_place = {&probe.at(66), &probe.at(78)};
        return answer;
    };
    const WireProbe real = answer_to_next();
    send("core0", real);
    REQUIRE(eventually([&] { return heard().at("state") == "silent"; }));
    CHECK(heard().at("agrees") == false);

    std::uint64_t sent = 0;
    for (int round = 0; round < 5; round++) {
        WireProbe fresh = answer_to_next();
        fresh.digest = static_cast<std::uint64_t>(domain_of(small_domain).digest);
        WireProbe guessed = fresh;
        guessed.nonce_and_place[0] ^= 1U;
        WireProbe misplaced = fresh;
        misplaced.nonce_and_place[8] = 0x70;
        WireProbe strangers = fresh;
        strangers.from = address("2001:db8:666::1");
        for (int i = 0; i < 50; i++, sent += 7) {
            for (const WireProbe& message : {real, guessed, misplaced, strangers})
                send("core0", message);
            send("acc0", fresh);
            send("core0", {strangers.from, fresh.to});
            send("acc0", {fresh.from, fresh.to});
        }
    }
    CHECK(eventually([&] { return router.events()["probe-refused"] == sent; }));
    CHECK_FALSE(router.events().contains("probe-answered"));
    CHECK(heard().at("state") == "silent");
    CHECK(heard().at("agrees") == false);
    CHECK(heard().at("failures") == 1);
    CHECK_THAT(daemon.log(), !has_text("no longer silent"));
}
