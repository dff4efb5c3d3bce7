// BIFT-ids, and what a router is in each sub-domain.
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

Bier changed(Bier packet, std::optional<unsigned> bift_id, const char* destination = "::") {
    packet.bift_id = bift_id;
    packet.destination = address(destination);
    return packet;
}

// An underlay gives labels of its own to each router that has no `sub-domains`.
std::string with_common_ids(std::string yaml) {
    for (const std::string id : {"bfr-id: 1,", "bfr-id: 2,", "bfr-id: 3,", "bfr-id: 9,"})
        if (const std::string listed = id + " sub-domains"; yaml.find(listed) == std::string::npos)
            yaml.insert(yaml.find(id) + id.size(), " sub-domains: [{id: 0}],");
    return yaml;
}

} // namespace

TEST_CASE("BIFT-ids are opaque and a neighbour may have its own") {
    std::string yaml = small_domain + std::string(R"(sub-domains:
  - {id: 0, bsl: 64, ibu: 0xabc}
  - {id: 1, bsl: 64, bift-id: [0x30000, 17]}
flows: [{group: 239.1.1.1, from: dut, to: [c, d]}])");
    yaml = replaced(yaml, "bfr-id: 4", "bfr-id: 68");
    yaml = replaced(yaml, "bfr-id: 2,", "bfr-id: 2, sub-domains: [{id: 0, bift-id: 0xffffe}],");
    yaml = replaced(yaml, "bfr-id: 9,", "bfr-id: 9, sub-domains: [{id: 1, bift-id: 500}],");
    const TestRouter router(with_common_ids(yaml), BOTH_PATHS);

    const Bier packet{.bits = {2, 3}, .bsl = 64};
    router.expect(router.arriving("core0", changed(packet, 0xabc00)),
                  {router.to("b", "core1", changed(packet.forwarded({2}), 0xffffe)),
                   router.to("c", "core2", changed(packet.forwarded({3}), 0xabc00))});
    const Bier second_set{.bits = {4}, .bsl = 64};
    router.expect(router.arriving("core0", changed(second_set, 501)),
                  {router.to("b", "core1", changed(second_set.forwarded({4}), 17))});
    router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                          {router.delivered("acc1", Udp{}.after_one_hop())},
                          {{"c", "core2", imposed({.bits = {3}, .bsl = 64, .bift_id = 0xabc00})},
                           {"b", "core1", imposed({.bits = {4}, .bsl = 64, .bift_id = 0xfffff})}});
    for (const unsigned foreign : {0x10000U, 0x30000U, 0xffffeU})
        router.expect_drop(router.arriving("core0", changed(packet, foreign)),
                           underlay().is_bierv6() ? "unknown-bift" : "wrong-label");
    CHECK(router.show("bift").at("bifts").at(0).at("neighbor-bift-ids") == Json{{"b", 0xffffe}});
    router.check_path();
}

TEST_CASE("a sub-domain takes two BSLs at once and imposes the first") {
    const auto domain = [](const std::string& sub_domains) {
        return with_common_ids(small_domain) +
               ("flows: [{group: 239.1.1.1, from: dut, to: [c]}]\nsub-domains: " + sub_domains);
    };
    const TestRouter router(domain("[{id: 0, bsl: 256}, {id: 0, bsl: 64}]"), BOTH_PATHS);
    for (const unsigned first : {256U, 64U}) {
        for (const unsigned bsl : {256U, 64U}) {
            const Bier packet{.bits = {2}, .bsl = bsl};
            router.expect(router.arriving("core0", packet),
                          {router.to("b", "core1", packet.forwarded({2}))});
        }
        router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                              {router.delivered("acc1", Udp{}.after_one_hop())},
                              {{"c", "core2", imposed({.bits = {3}, .bsl = first})}});
        router.apply(domain("[{id: 0, bsl: 64}, {id: 0, bsl: 256}]"));
    }
    CHECK(router.show("sub-domains").at("sub-domains").at(0).at("bsls") == Json{64, 256});
    router.check_path();
}

TEST_CASE("a router has a BFR-id and an End.BIER address for each sub-domain", "[one-underlay]") {
    std::string yaml = small_domain + std::string(R"(sub-domains: [{id: 0}, {id: 6}]
flows: [{group: 239.1.1.1, from: dut, to: [c], sub-domain: 6}])");
    yaml = replaced(yaml, "bfr-id: 9,",
                    "bfr-id: 9, sub-domains: [{id: 6, bfr-id: 3, end-bier: {locator: "
                    "'2001:db8:a1::/96', opcode: '::1'}}],");
    yaml = replaced(yaml, "c: {bfr-id: 3,",
                    "c: {bfr-id: 3, sub-domains: [{id: 6, bfr-id: 9, end-bier: {block: "
                    "'2001:db8:a3::/96', opcode: 0x10}}],");
    yaml = replaced(yaml, "bfr-id: 2,", "bfr-id: 2, sub-domains: [{id: 6, bfr-id: none}],");
    const TestRouter router(yaml, BOTH_PATHS);
    CHECK_THAT(router.run({"ip", "address", "show", "lo"}), has_text("2001:db8:a1::1/128"));

    const Frames delivered{router.delivered("acc0", {}), router.delivered("acc1", {})};
    router.expect(router.arriving("core0", {.bits = {9}}), delivered);
    router.expect(
        router.arriving("core0", changed({.bits = {3}, .sub_domain = 6}, {}, "2001:db8:a1::1")),
        delivered);
    const Bier packet{.bits = {9}, .sub_domain = 6};
    router.expect(router.arriving("core0", changed(packet, {}, "2001:db8:a1::1")),
                  {router.to("c", "core2", changed(packet.forwarded({9}), {}, "2001:db8:a3::10"))});
    Bier first = changed(imposed(packet), {}, "2001:db8:a3::10");
    first.bfir_id = 3;
    router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                          {router.delivered("acc1", Udp{}.after_one_hop())},
                          {{"c", "core2", first}});

    router.expect_drop(router.arriving("core0", packet), "wrong-end-bier");
    router.expect_drop(router.arriving("core0", changed({.bits = {9}}, {}, "2001:db8:a1::1")),
                       "wrong-end-bier");
    router.expect_drop(router.arriving("acc0", changed(packet, {}, "2001:db8:a1::1")),
                       "access-port");
    router.expect_drop(
        router.arriving("core0", changed({.bits = {2}, .sub_domain = 6}, {}, "2001:db8:a1::1")),
        "unknown-bfer");
    router.check_path();
}

TEST_CASE("a static neighbour leads to a range of BFR-ids") {
    const TestRouter router(
        replaced(small_domain, "bfr-id: 4,", "static-bfr-ids: [4, 250-260],") +
            "flows: [{group: 239.1.1.1, from: dut, to: [c], to-bfr-ids: [256-258]}]",
        BOTH_PATHS);
    const Bier packet{.bits = {4, 250, 256}};
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded(packet.bits))});
    router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                          {router.delivered("acc1", Udp{}.after_one_hop())},
                          {{"c", "core2", imposed({.bits = {3}})},
                           {"b", "core1", imposed({.bits = {256}})},
                           {"b", "core1", imposed({.bits = {1, 2}, .si = 1})}});
    router.expect_drop(router.arriving("core0", {.bits = {5}, .si = 1}), "unknown-bfer");
    CHECK(router.show("flows").at("flows").at(0).at("to-bfr-ids") == Json{256, 257, 258});
    router.check_path();
}
