// What spares a newcomer typing, and what tells them how to mend a mistake.
#include <fmt/format.h>

#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::string three_and_a_hub = R"(version: 1
defaults: {core: [eth0], host-interface: bier0}
services: {red: {}}
routers:
  studio: {bfr-id: 1, end-bier: "2001:db8::1", services: {red: {source: "2001:db8:1::1"}}}
  north: {bfr-id: 2, end-bier: "2001:db8::2", core: [ens3], access: [ens4]}
  zürich: {bfr-id: 5, end-bier: "2001:db8::5", host-interface: ~, services: {red: {source: "2001:db8:1::5"}}}
  hub: {end-bier: "2001:db8::9", static-bfr-ids: [20-21]}
flows:
  - {group: 239.1.0.0/16, from: studio, to: all}
  - {group: 239.1.1.1, from: studio, to: all, service: red}
)";

} // namespace

TEST_CASE("defaults stand in for the keys that a router lacks") {
    const Domain domain = domain_of(three_and_a_hub);
    std::string ports;
    for (const Router& router : domain.routers)
        ports += fmt::format("{} {};", router.core.at(0), router.host_interface.value_or("-"));
    CHECK(ports == "eth0 bier0;ens3 bier0;eth0 -;eth0 -;");
    CHECK(errors_of(replaced(three_and_a_hub, "[eth0]", "[lo]")) ==
          "test.yaml:2:19: interface 'lo' cannot be a port");
}

TEST_CASE("a flow to all reaches every other BFR-id of its service") {
    const routing::Plan plan = routing::make_plan(domain_of(three_and_a_hub), RouterIndex{0});
    REQUIRE(plan.flows.size() == 2);
    CHECK(plan.flows[0].key.text() == "(*, 239.1.0.0/16)");
    CHECK(plan.flows[0].to == std::vector{BfrId{2}, BfrId{5}, BfrId{20}, BfrId{21}});
    CHECK(plan.flows[1].to == std::vector{BfrId{5}});

    const Domain encrypted =
        domain_of(replaced(three_and_a_hub, "service: red}", "service: red, esp-spi: 256}"));
    CHECK(routing::make_plan(encrypted, RouterIndex{2}).protected_groups.size() == 1);
    CHECK(routing::make_plan(encrypted, RouterIndex{1}).protected_groups.empty());
}

TEST_CASE("an error says what to write instead") {
    const auto [from, to, advice] = GENERATE(table<std::string, std::string, std::string>({
        {"version", "```yaml\nversion", "remove the Markdown fence"},
        {"defaults", "defualts", "unknown key 'defualts'; did you mean 'defaults'?"},
        {"bfr-id: 2", "BFR_ID: 2", "did you mean 'bfr-id'?"},
        {"bfr-id: 2", "bfr–id: 2", "did you mean 'bfr-id'?"},
        {"bfr-id: 2", "colour: 2", "unknown key 'colour'; router 'north' takes bfr-id, "},
        {"from: studio", "from: zurich", "unknown router 'zurich'; did you mean 'zürich'?"},
        {"from: studio", "from: “studio”", "; write plain quotes in place of typographic ones"},
        {"\"2001:db8::2\"", "“2001:db8::2”", "; write plain quotes in place of typographic ones"},
        {"to: all", "to: [all]", "for every router, write all without brackets"},
        {"service: red", "service: Red", "did you mean 'red'?"},
        {"[ens4]", "[ens4], group-boundaries: {en4: []}", "did you mean 'ens4'?"},
        {"[ens4]", "[ens4], segments: {en4: lacp}", "did you mean 'ens4'?"},
        {"db8::2\"", "db8::2/64\"", "write the address alone, as in 2001:db8::2"},
        {"239.1.0.0/16", "239.1.1.0/16",
         "has bits set beyond its length; the prefix is 239.1.0.0/16"},
        {"239.1.0.0/16", "10.0.0.0/8", "group '10.0.0.0/8' is not multicast"},
        {"to: all}", "to: all, esp-spi: 256}", "a flow with esp-spi needs one group, not a prefix"},
        {"service: red}", "esp-spi: 256}",
         "239.1.0.0/16 covers group 239.1.1.1, which is under ESP"},
        {"239.1.1.1, from: studio, to: all, service: red", "239.1.0.0/16, from: studio, to: []",
         "duplicate flow (*, 239.1.0.0/16)"},
    }));
    CHECK_THAT(errors_of(replaced(three_and_a_hub, from, to)), has_text(advice));
}

TEST_CASE("a file reads the same with host prefixes and in Windows-1252") {
    const Domain plain = domain_of(three_and_a_hub);
    CHECK(domain_of(replaced(three_and_a_hub, "db8::2\"", "db8::2/128\"")) == plain);
    CHECK(domain_of(replaced(three_and_a_hub, "239.1.1.1", "239.1.1.1/32")) == plain);
    std::string comment = "#";
    for (int octet = 0x80; octet <= 0xff; octet++)
        comment += fmt::format("{} ", static_cast<char>(octet));
    CHECK(domain_of(comment + "\n" + three_and_a_hub) == plain);
    CHECK(domain_of(replaced(three_and_a_hub, "zürich", "z\xfcrich")) == plain);
    CHECK(domain_of(replaced(three_and_a_hub, "hub", "\x80\x9f")).routers.at(3).name == "€Ÿ");
}
