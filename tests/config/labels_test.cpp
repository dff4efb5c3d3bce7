// The encapsulations mpls and udp in the domain file.
#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr const char* labelled = R"(version: 1
sub-domains:
  - {id: 0, encapsulation: udp}
  - {id: 1, encapsulation: mpls}
trusted-sources: [198.51.100.0/24]
routers:
  a:
    bfr-id: 1
    bfr-prefix: 192.0.2.1
    sub-domains: [{id: 0, bift-id: 100}, {id: 1, bift-id: 103}]
  b: {bfr-id: 600, bfr-prefix: 192.0.2.2, dialect: vpp}
flows: [{group: 239.1.1.1, from: a, to: [b]}]
)";

} // namespace

TEST_CASE("labels count up from a router's bift-id and udp needs none") {
    const routing::Plan plan = routing::make_plan(domain_of(labelled), RouterIndex{1});
    std::vector<std::pair<std::uint32_t, std::uint32_t>> labels;
    for (const routing::Bift& bift : plan.bifts)
        if (bift.si == SetId{})
            labels.emplace_back(number(bift.id), number(bift.sent_as.begin()->second));
    CHECK(labels == decltype(labels){{0x30000, 100}, {0x30100, 103}});
    CHECK(routing::make_plan(domain_of(labelled), RouterIndex{0}).bifts.at(1).id == BiftId{102});
}

TEST_CASE("BIERv6 knows a router by its end-bier and the others by its bfr-prefix") {
    const Domain domain = domain_of(R"(version: 1
sub-domains: [{id: 0}, {id: 1, encapsulation: udp}, {id: 2, encapsulation: mpls}, {id: 3, encapsulation: udp}]
routers:
  a:
    end-bier: "2001:db8:b::1"
    bfr-prefix: 192.0.2.1
    sub-domains: [{id: 3, bfr-prefix: "2001:db8:5::1"}]
  b: {end-bier: "2001:db8:b::2", sub-domains: [{id: 1, bfr-prefix: 192.0.2.2}]}
)");
    std::vector<std::string> addresses;
    for (const Router& router : domain.routers)
        for (const SubDomain& sub_domain : domain.sub_domains)
            addresses.push_back(router.in(sub_domain.id).bfr_prefix.text());
    CHECK(addresses == std::vector<std::string>{"2001:db8:b::1", "192.0.2.1", "192.0.2.1",
                                                "2001:db8:5::1", "2001:db8:b::2", "192.0.2.2",
                                                "2001:db8:b::2", "2001:db8:b::2"});
    CHECK(domain.sub_domains[1].encapsulation == BIER_UDP_IPV4);
    CHECK(domain.sub_domains[3].encapsulation == BIER_UDP_IPV6);
}

TEST_CASE("bad labels and BFR-prefixes are errors") {
    const auto [from, to, report] = GENERATE(table<const char*, const char*, const char*>({
        {"103", "102",
         "10:59: the label ranges overlap: label 102 stands for both sub-domain 0, bsl 256, SI 2"},
        // No router is in set 1, but the range has its label.
        {"103", "101", "10:59: the label ranges overlap: label 101"},
        {"100}", "15}", "10:36: label 15 is reserved; the least is 16"},
        {"103", "0xffffe", "10:59: no BIFT-id of 20 bits is left for SI 2"},
        {"bfr-prefix: 192.0.2.2, ", "", "11:6: router 'b' lacks the key 'bfr-prefix'"},
        {"bfr-prefix: 192.0.2.2", "end-bier: 192.0.2.2",
         "11:30: end-bier 192.0.2.2 is not a routable IPv6 unicast address; over IPv4, use "
         "bfr-prefix"},
        {"192.0.2.2", "'2001:db8::2'",
         "11:32: sub-domain 0 is udp, so its routers need one IP version, but router 'a' has "
         "192.0.2.1"},
        {"192.0.2.2", "192.0.2.1",
         "11:32: duplicate address 192.0.2.1; router 'a' has it on line 9"},
        {"192.0.2.2", "127.0.0.1", "11:32: bfr-prefix 127.0.0.1 is not a routable unicast address"},
        {"192.0.2.2", "239.1.1.1", "11:32: bfr-prefix 239.1.1.1 is not a routable unicast address"},
        {"vpp", "cisco", "11:52: dialect 'cisco' is not supported; use rfc or vpp or freertr"},
        {"mpls}", "mpls, zero-checksum: send}",
         "4:49: zero-checksum is only for the encapsulation udp"},
        {"mpls}", "udp, zero-checksum: send}",
         "4:10: sub-domain 1 must have the same zero-checksum as sub-domain 0"},
        {"[b]}", "[b], esp-spi: 300}",
         "12:55: ESP needs an encapsulation with an IPv6 header from end to end"},
    }));
    const std::string errors = errors_of(replaced(labelled, from, to));
    CHECK_THAT(errors, Catch::Matchers::StartsWith(std::string("test.yaml:") + report));
    CHECK_THAT(errors, !has_text("\n"));
}

TEST_CASE("a router has one address for udp and needs an end-bier for BIERv6") {
    const std::string moved = replaced(labelled, "103}", "103, bfr-prefix: 192.0.2.9}");
    CHECK(errors_of(moved) == "no error");
    CHECK_THAT(
        errors_of(replaced(moved, "mpls", "udp")),
        has_text("router 'a' must have the same bfr-prefix in sub-domain 1 as in sub-domain 0"));
    const std::string errors = errors_of(replaced(moved, "mpls", "bierv6"));
    CHECK_THAT(errors, has_text("router 'b' lacks the key 'end-bier'"));
    CHECK_THAT(errors, has_text("sub-domain 1 is BIERv6, which knows a router by its end-bier"));
}
