// The edge filter, and sources outside the domain.
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

std::string bounded(const std::string& rest = "") {
    return small_domain + ("end-bier-block: '2001:db8:b::/112'\n" + rest);
}

} // namespace

TEST_CASE("access ports refuse all that is addressed into the End.BIER block") {
    const TestRouter router(bounded(), BOTH_PATHS);
    const Address outsider = address("2001:db8:e::1");
    const auto echo = [&](const char* port, const char* to) {
        return Frame{port,
                     ethernet(router.mac_of(port), host_mac, 0x86dd,
                              ipv6(outsider, address(to), 58, icmpv6_echo(outsider, address(to))))};
    };
    router.expect_drop(
        router.arriving("acc0", {.bits = {3}, .destination = address("2001:db8:b::3")}),
        "end-bier-block");
    router.expect_drop(echo("acc0", "2001:db8:b::ffff"), "end-bier-block");
    router.expect_drop(echo("acc0", "2001:db8:b::9"), "access-port");
    router.expect_drop(router.arriving("core0", {.bits = {3}, .source = outsider}),
                       "untrusted-source");
    router.expect_passed({echo("acc0", "2001:db8:b::1:0"), echo("core0", "2001:db8:b::3"),
                          echo("core0", "2001:db8:b::9")});
    CHECK(router.show("boundary").at("end-bier-block") == "2001:db8:b::/112");
    router.check_path();
}

TEST_CASE("an outside source may use one End.BIER and one sub-domain and its BFR-ids") {
    const TestRouter router(
        replaced(bounded(R"(sub-domains: [{id: 0}, {id: 6}, {id: 6, bsl: 64}]
outside-sources:
  partner: {source: "2001:db8:e::1", router: dut, sub-domain: 6, bfr-ids: [2-3]}
  open: {source: "2001:db8:f::/64", router: dut, sub-domain: 6}
  elsewhere: {source: "2001:db8:e::2", router: a, sub-domain: 6})"),
                 "bfr-id: 9,", "bfr-id: 9, sub-domains: [{id: 6, end-bier: {opcode: 0x96}}],"),
        BOTH_PATHS);
    const auto sent = [](const char* source, std::set<unsigned> bits) {
        return Bier{.bits = std::move(bits),
                    .sub_domain = 6,
                    .source = address(source),
                    .destination = address("2001:db8:b::96")};
    };
    const Bier partner = sent("2001:db8:e::1", {2, 3});
    const Frames copies{router.to("b", "core1", partner.forwarded({2})),
                        router.to("c", "core2", partner.forwarded({3}))};
    router.expect(router.arriving("acc0", partner), copies);
    const Bier open = sent("2001:db8:f::7", {4, 9});
    router.expect(router.arriving("acc0", open),
                  {router.to("b", "core1", open.forwarded({4})), router.delivered("acc1", {})});
    const Bier passing = sent("2001:db8:e::2", {3});
    router.expect(router.arriving("core0", passing),
                  {router.to("c", "core2", passing.forwarded({3}))});
    CHECK(router.drops().empty());

    router.expect(router.arriving("acc0", sent("2001:db8:e::1", {1, 2, 3, 4, 9})), copies);
    CHECK(router.drops() == Counts{{"forbidden-bfer", 1}});
    router.expect_drop(router.arriving("acc0", sent("2001:db8:e::1", {9})), "forbidden-bfer");
    router.expect_drop(router.arriving("acc0", {.bits = {2}, .source = partner.source}),
                       "forbidden-sub-domain");
    Bier other = partner;
    other.bsl = 64;
    router.expect_drop(router.arriving("acc0", other), "forbidden-sub-domain");
    other = partner;
    other.destination = {};
    router.expect_drop(router.arriving("acc0", other), "wrong-end-bier");
    other.destination = address("2001:db8:b::2");
    router.expect_drop(router.arriving("acc0", other), "end-bier-block");
    other = sent("2001:db8:f::7", {9});
    other.payload_type = 44;
    router.expect_drop(router.arriving("acc0", other), "unsupported-payload");
    router.expect_drop(router.arriving("acc0", passing), "access-port");
    router.expect_drop(router.arriving("acc0", sent("2001:db8:b::1", {2})), "access-port");
    CHECK(router.show("boundary").at("outside-sources").at(0).at("bfr-ids") == Json{2, 3});
    router.check_path();
}
