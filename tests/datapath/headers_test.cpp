// IPv6 extension headers around the BIER option.
#include <netinet/in.h>
#include <poll.h>

#include "net/sysctl.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// A segment routing header with that many segments.
Octets routing_header(unsigned next_header, unsigned segments, unsigned left = 0) {
    return big_endian(next_header, 1) + big_endian(segments * 2UL, 1) + big_endian(4, 1) +
           big_endian(left, 1) + big_endian(segments - 1, 1) + Octets(3) +
           Octets(segments * 16UL, 0x22);
}

Octets padding_only(unsigned next_header) {
    return big_endian(next_header, 1) + from_hex("00 0104 00000000");
}

Bier behind(unsigned first_header, const Octets& headers, Bier packet) {
    packet.first_header = first_header;
    packet.headers_ahead = headers;
    return packet;
}

} // namespace

TEST_CASE("the option may stand behind a Routing header with no segments left") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const std::vector<std::pair<unsigned, Octets>> chains{
        {43, routing_header(60, 1)},
        {43, routing_header(60, 31)},
        {0, padding_only(60) + padding_only(43) + routing_header(60, 2)}};
    const Frames delivered{router.delivered("acc0", {}), router.delivered("acc1", {})};
    for (const auto& [first, headers] : chains) {
        const Bier packet = behind(first, headers, {.bits = {2, 3}});
        router.expect(router.arriving("core0", packet),
                      {router.to("b", "core1", packet.forwarded({2})),
                       router.to("c", "core2", packet.forwarded({3}))});
        router.expect(router.arriving("core0", behind(first, headers, {.bits = {9}})), delivered);
    }
    router.check_path();

    const Bier both = behind(43, routing_header(60, 1), {.bits = {3, 9}});
    router.expect(router.arriving("core0", both),
                  {delivered[0], delivered[1], router.to("c", "core2", both.forwarded({3}))});
    CHECK(router.drops().empty());
}

TEST_CASE("a header chain that is wrong or too long is dropped") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const auto expect = [&](unsigned first, const Octets& headers, const char* reason) {
        router.expect_drop(router.arriving("core0", behind(first, headers, {.bits = {2, 9}})),
                           reason);
    };
    expect(43, routing_header(60, 2, 1), "segments-left");
    expect(0, {}, "option-in-hop-by-hop");
    expect(0, from_hex("3c00 00 0100 7001 00"), "option-in-hop-by-hop");
    expect(43, routing_header(0, 1) + padding_only(60), "bad-header-order");
    expect(44, from_hex("3c00 0000 00000001"), "no-bier-option");
    expect(60, padding_only(60), "no-bier-option");
    expect(43, routing_header(60, 32), "too-many-headers");
    expect(43,
           routing_header(43, 1) + routing_header(43, 1) + routing_header(43, 1) +
               routing_header(60, 1),
           "too-many-headers");
    expect(0, from_hex("3c03") + Octets(30), "too-many-headers");
    router.expect_drop(
        router.arriving("core0",
                        {.bits = {2}, .payload_type = 43, .payload = routing_header(4, 1)}),
        "bad-header-order");
    Frame cut = router.arriving("core0", behind(43, routing_header(60, 4), {.bits = {2}}));
    cut.octets.resize(14 + 40 + 30);
    router.expect_drop(cut, "truncated");
    router.check_path();
}

TEST_CASE("transit leaves Fragment and AH and ESP alone and the egress hands them to the kernel") {
    const TestRouter router(small_domain, BOTH_PATHS);
    const auto raw_socket = [&](int protocol) {
        return router.netns().run(
            [&] { return Fd(socket(AF_INET6, SOCK_RAW | SOCK_CLOEXEC, protocol)); });
    };
    const auto read_from = [](const Fd& socket) {
        pollfd readable{socket.get(), POLLIN, 0};
        REQUIRE(poll(&readable, 1, 3000) == 1);
        Octets got(2000);
        got.resize(static_cast<std::size_t>(read(socket.get(), got.data(), got.size())));
        return got;
    };
    const auto send = [&](unsigned next_header, const Octets& payload) {
        const Bier packet =
            behind(43, routing_header(60, 1),
                   {.bits = {3, 9}, .payload_type = next_header, .payload = payload});
        router.expect(router.arriving("core0", packet),
                      {router.to("c", "core2", packet.forwarded({3}))});
    };
    const Octets opaque = from_hex("3b04 0000 00001000 00000001") + Octets(36, 0x5a);
    for (const int protocol : {IPPROTO_AH, IPPROTO_ESP}) {
        send(static_cast<unsigned>(protocol), opaque); // nobody listens, and no ICMP error may come
        const Fd listener = raw_socket(protocol);
        send(static_cast<unsigned>(protocol), opaque);
        CHECK(read_from(listener) == opaque);
    }
    const Fd listener = raw_socket(253);
    send(44, from_hex("fd00 0001 00000007") + Octets(1200, 1));
    send(44, from_hex("fd00 04b0 00000007") + Octets(100, 2));
    CHECK(read_from(listener) == Octets(1200, 1) + Octets(100, 2));
    CHECK(router.events().at("handed-to-kernel") == 6);
    CHECK(router.drops().empty());
}

TEST_CASE(
    "a BIER option for an ordinary address is counted and one for another node is plain unicast") {
    const TestRouter router(small_domain, "none");
    router.run({"ip", "address", "add", "2001:db8:e::9/128", "dev", "lo"});
    router.netns().run([] { net::write_sysctl("ipv6/conf/all/forwarding", 1); });
    const TempFile file(small_domain);
    router.run({lab::sibling_program("bierctl"), "apply", file.path(), "--node", "dut", "--path",
                GENERATE("auto", "tc")});

    const Bier packet{.bits = {2, 9}, .destination = address("2001:db8:e::9")};
    router.expect_drop(router.arriving("core0", packet), "ordinary-address");
    router.expect_drop(router.arriving("acc0", behind(43, routing_header(60, 1), packet)),
                       "ordinary-address");

    Bier for_c{.bits = {2, 9}, .destination = address("2001:db8:b::3")};
    const Frame sent = router.arriving("core0", for_c);
    for_c.hop_limit--;
    router.expect(sent, {router.to("c", "core2", for_c)});
    for_c.hop_limit = 1;
    router.expect_drop(router.arriving("core0", for_c), "own-icmp-error");
}
