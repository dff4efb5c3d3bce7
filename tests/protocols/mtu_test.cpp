// The search for an MTU, and the messages that it goes by.
#include <random>

#include "protocols/mtu_probe.hpp"
#include "protocols/mtu_search.hpp"
#include "support/catch.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
using protocols::MtuProbe;
using protocols::MtuSearch;

namespace {

// Returns how many rounds it took.
unsigned search_through(MtuSearch& search, bool may_grow,
                        const std::function<bool(std::uint32_t)>& passes) {
    unsigned rounds = 0;
    for (MtuSearch::Sizes sizes = search.begin(may_grow); !sizes.empty(); sizes = search.go_on()) {
        REQUIRE(++rounds < 100);
        for (const std::uint32_t size : sizes)
            if (passes(size))
                search.note_passed(size);
    }
    return rounds;
}

} // namespace

TEST_CASE("a search finds each MTU within six rounds and finds it again when it has grown") {
    for (std::uint32_t mtu = 1280; mtu <= 9000; mtu++) {
        MtuSearch search(1280, 9000, 9000, MtuSearch::Basis::none);
        const auto fits = [&](std::uint32_t size) { return size <= mtu; };
        REQUIRE(search_through(search, true, fits) <= 6);
        REQUIRE(search.mtu() == mtu);
        REQUIRE(search_through(search, true, fits) == 1);
        const std::uint32_t grown = (mtu + 9001) / 2;
        REQUIRE(search_through(search, true, [&](std::uint32_t size) { return size <= grown; }) <=
                5);
        REQUIRE(search.mtu() == grown);
    }
}

TEST_CASE("neither silence nor chance losses shrink an MTU") {
    MtuSearch search(1280, 1500, 1500, MtuSearch::Basis::none);
    CHECK(search_through(search, true, [](std::uint32_t) { return false; }) == 2);
    CHECK(search.basis() == MtuSearch::Basis::none);
    std::mt19937 random(8899); // NOLINT(bugprone-random-generator-seed): it has to repeat
    for (int i = 0; i < 1000; i++) {
        search_through(search, i % 3 == 0, [&](std::uint32_t) { return random() % 10 != 0; });
        REQUIRE(search.mtu() == 1500);
    }
}

TEST_CASE("an MTU from Packet Too Big holds for as long as the complaints go on") {
    MtuSearch search(1280, 1500, 1500, MtuSearch::Basis::none);
    for (int i = 0; i < 10; i++) {
        search_through(search, true, [&](std::uint32_t size) {
            if (size > 1400)
                search.note_too_big(1400);
            return false;
        });
        CHECK(search.mtu() == 1400);
    }
    for (int i = 0; i < 4; i++)
        search_through(search, true, [](std::uint32_t) { return false; });
    CHECK(search.mtu() == 1500);
}

TEST_CASE("probes and reports have the format of the manual") {
    const Address a = address("2001:db8::a");
    const Address b = address("2001:db8::b");
    const Octets start = from_hex(
        "0000 b1e6 0500 4d545531 0102030405060708 00000009 20010db8 00000000 00000000 000000ee");
    MtuProbe message{MtuProbe::Kind::probe,  a, b, 1280, 0x0102030405060708, 9,
                     address("2001:db8::ee")};
    const auto packet = [&](const Octets& body) { return ipv6(a, b, 58, icmpv6(a, b, body), 255); };
    const Octets probe = packet(from_hex("8000") + start + Octets(1280 - 80));
    CHECK(protocols::encode_probe(message) == probe);
    CHECK(protocols::decode_probe(probe) == message);
    CHECK_FALSE(protocols::decode_probe(packet(from_hex("8000") + start + Octets(100))));

    message.kind = MtuProbe::Kind::echo;
    const Octets echo = icmpv6(a, b, from_hex("8100") + start + Octets(1280 - 80));
    CHECK(protocols::decode_probe(ipv6(a, b, 44,
                                       from_hex("3a00 0001 00000007") +
                                           Octets(echo.begin(), echo.begin() + 800))) == message);

    message.kind = MtuProbe::Kind::report;
    message.mtus = {{SubDomainId{0}, BfrId{0}, 1500, true},
                    {SubDomainId{0}, BfrId{300}, 1400, false}};
    const Octets report =
        packet(from_hex("8100") + start + from_hex("0001 0002 0001 0000 05dc 0000 012c 0578"));
    CHECK(protocols::encode_probe(message) == report);
    CHECK(protocols::decode_probe(report) == message);
    CHECK_FALSE(protocols::decode_probe(std::span(report).first(report.size() - 1)));
    CHECK_FALSE(protocols::decode_probe(
        packet(from_hex("8100") + start + from_hex("0001 0002 0001 012c 05dc 0000 0000 0578"))));
}

TEST_CASE("probes in IPv4 and in UDP have the format of the manual") {
    const Address a = address("192.0.2.10");
    const Address b = address("192.0.2.11");
    const Octets fields = from_hex(
        "b1e6 0240 4d545531 0102030405060708 00000009 00000000 00000000 0000ffff c000020a");
    MtuProbe message{MtuProbe::Kind::probe, a, b, 576, 0x0102030405060708, 9, a};
    const auto check = [&](const Octets& packet) {
        CHECK(protocols::encode_probe(message) == packet);
        CHECK(protocols::decode_probe(packet) == message);
    };
    check(from_hex("4500 0240 0000 4000 ff01 f5a6 c000020a c000020b 0800 cf2b") + fields +
          Octets(576 - 60));

    message.form = MtuProbe::Form::udp;
    const Octets probe = from_hex("4500 0240 0000 4000 ff11 f596 c000020a c000020b"
                                  "c000 19eb 022c 13c6 0000d101 10007ff8") +
                         fields + Octets(576 - 72);
    check(probe);
    Octets other_label = probe;
    other_label.at(29) = 1;
    CHECK_FALSE(protocols::decode_probe(other_label));

    const auto error_from = [&](const char* reporter, const char* header, std::ptrdiff_t quoted) {
        return protocols::decode_probe(from_hex("4500 0200 0000 0000 4001 0000") +
                                       from_hex(reporter) + from_hex("c000020a") +
                                       from_hex(header) +
                                       Octets(probe.begin(), probe.begin() + quoted))
            .value_or(MtuProbe{});
    };
    const MtuProbe too_big = error_from("c0000201", "0304 0000 0000 0200", 484);
    CHECK((too_big.kind == MtuProbe::Kind::too_big && too_big.mtu == 512 &&
           too_big.nonce == message.nonce));
    // All that RFC 792 asks a router to quote, which lacks the random number.
    CHECK(error_from("c0000201", "0304 0000 0000 0200", 28).kind == MtuProbe::Kind::other_too_big);
    CHECK(error_from("c0000201", "0b00 0000 0000 0000", 484).kind == MtuProbe::Kind::expired);
    CHECK(error_from("c000020b", "0303 0000 0000 0000", 484).kind == MtuProbe::Kind::refused);
    CHECK(error_from("c0000201", "0303 0000 0000 0000", 484) == MtuProbe{}); // a firewall's

    message.kind = MtuProbe::Kind::report;
    message.mtus = {{SubDomainId{0}, BfrId{0}, 1500, true}};
    check(from_hex("4500 0052 0000 4000 ff11 f784 c000020a c000020b"
                   "c000 19eb 003e 11c3 0000d101 10007ff8") +
          fields + from_hex("0001 0001 0001 0000 05dc"));
    message.mtus.resize(protocols::max_reported_mtus(b));
    CHECK(protocols::encode_probe(message).size() <= 576);
    message.source = message.destination = address("2001:db8::a");
    message.mtus.resize(protocols::max_reported_mtus(message.destination));
    CHECK(protocols::encode_probe(message).size() <= 1280);
}

TEST_CASE("a condensed list is exact where it has room and errs on the safe side where not") {
    BferMtus list;
    for (std::uint16_t id = 1; id <= 2000; id++)
        list.push_back({static_cast<SubDomainId>(id / 1001), BfrId{id},
                        static_cast<std::uint16_t>(1300 + (id / 4 * 37 % 200)), id / 4 % 50 != 0});
    const BferMtus exact = condensed(list, 1000);
    const BferMtus brief = condensed(list, protocols::max_reported_mtus(Address{}));
    CHECK(exact.size() == 502);
    CHECK(brief.size() <= protocols::max_reported_mtus(Address{}));
    for (const auto& [sub_domain, id, mtu, reassembles] : list) {
        const BferMtu* same = entry_for(exact, sub_domain, id);
        const BferMtu* safe = entry_for(brief, sub_domain, id);
        REQUIRE((same != nullptr && same->mtu == mtu && same->reassembles == reassembles));
        REQUIRE((safe != nullptr && safe->mtu <= mtu && (reassembles || !safe->reassembles)));
    }
    CHECK(entry_for(exact, SubDomainId{2}, BfrId{1}) == nullptr);
    CHECK(protocols::encode_probe({.kind = MtuProbe::Kind::report,
                                   .source = {},
                                   .destination = {},
                                   .mtus = BferMtus(protocols::max_reported_mtus(Address{}))})
              .size() <= 1280);
}
