// Sub-domains, services and boundaries in the domain file.
#include <filesystem>

#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr const char* every_feature = R"(version: 1
end-bier-block: "2001:db8:b::/64"
sub-domains: [{id: 0}, {id: 1, bsl: 64, ibu: 5}, {id: 2, encapsulation: ethernet}]
services: {red: {}, lan: {type: ethernet, sub-domain: 2}}
routers:
  a:
    bfr-id: 1
    end-bier: {opcode: "::1"}
    services: {red: {source: "2001:db8:1::1"}, lan: {}}
  b:
    bfr-id: 2
    end-bier: {locator: "2001:db8:b:0:2::/80", opcode: 16}
    sub-domains: [{id: 1, bfr-id: 70, bift-id: [11, 12]}]
    services: {red: {source: "2001:db8:1::2"}}
  c: {end-bier: "2001:db8:b::3", static-bfr-ids: [10-20]}
flows:
  - {group: 239.1.1.1, from: a, to: [b], service: red, esp-spi: 0x1000}
  - {group: 239.1.1.1, from: a, to-bfr-ids: [12-14]}
outside-sources:
  partner: {source: "2001:db8:e::1", router: a, sub-domain: 1, bfr-ids: [70]}
)";

} // namespace

TEST_CASE("End.BIER is allocated from a block or a locator") {
    const Domain domain = domain_of(every_feature);
    CHECK(domain.routers[0].bfr_prefix == address("2001:db8:b::1"));
    CHECK(domain.routers[1].bfr_prefix == address("2001:db8:b:0:2::10"));
    CHECK(domain.routers[1].in(SubDomainId{1}).bfr_prefix == domain.routers[1].bfr_prefix);
}

TEST_CASE("BIFT-ids follow BSL-SD-SI or IBU-SI or the file") {
    const routing::Plan plan = routing::make_plan(domain_of(every_feature), RouterIndex{0});
    std::vector<std::uint32_t> ids;
    ids.reserve(plan.bifts.size());
    for (const routing::Bift& bift : plan.bifts)
        ids.push_back(number(bift.id));
    CHECK(ids == std::vector<std::uint32_t>{0x30000, 0x500, 0x501, 0x30200});
    CHECK(plan.bifts[2].sent_as.begin()->second == BiftId{12});
}

TEST_CASE("collisions and contradictions among the features are errors") {
    const auto [from, to, report] = GENERATE(table<const char*, const char*, const char*>({
        {"ibu: 5", "ibu: 0x300",
         "3:46: BIFT-id 196608 stands for both sub-domain 0, bsl 256, SI 0 and sub-domain 1"},
        {"[11, 12]", "[11, 0x30200]",
         "13:48: BIFT-id 197120 stands for both sub-domain 1, bsl 64, SI 1 and sub-domain 2"},
        {"[11, 12]", "[11, 11]", "13:48: BIFT-id 11 stands for both"},
        {"[11, 12]", "[11]", "13:48: no BIFT-id of 20 bits is left for SI 1 of sub-domain 1"},
        {"ibu: 5", "bift-id: 0xfffff", "3:50: no BIFT-id of 20 bits is left for SI 1"},
        {"ibu: 5", "ibu: 5, bift-id: 9", "3:58: give ibu or bift-id, not both"},
        {"{id: 0}", "{id: 0, scope: 3}",
         "3:30: scope is only for the encapsulation bierv6-multicast"},
        {"{id: 0}", "{id: 0, encapsulation: gre}", "3:38: encapsulation 'gre' is not supported"},
        {"{id: 0}", "{id: 0}, {id: 0, bsl: 512, encapsulation: ethernet}",
         "3:29: sub-domain 0 has another encapsulation"},
        {"bfr-id: 70", "bfr-id: 1", "13:35: duplicate bfr-id 1; router 'a' has it on line 7"},
        {"[10-20]", "[2, 10-20]", "15:50: duplicate bfr-id 2; router 'b' has it on line 11"},
        {"[10-20]", "[10-20, 9-8]", "15:58: the range '9-8' runs backwards"},
        {"[12-14]", "[19-21]",
         "18:45: BFR-ids 19 to 21 are not all among the routers' static-bfr-ids"},
        {"\"::1\"", "'1::1'", "8:24: opcode 1::1 does not fit behind 2001:db8:b::/64"},
        {"b::3", "c::3", "15:17: end-bier 2001:db8:c::3 is outside the end-bier-block"},
        {"1::2", "1::1", "14:30: duplicate address 2001:db8:1::1; router 'a' has it on line 9"},
        {"2001:db8:1::1", "2001:db8:b::1",
         "9:30: duplicate address 2001:db8:b::1; each service needs a source of its own"},
        {", lan: {}}", ", pink: {}}", "9:48: unknown service 'pink'"},
        {"2}}\nrouters", "2}, x: {sub-domain: 2}}\nrouters",
         "4:59: sub-domain 2 has no outer source to tell services apart"},
        {"to-bfr-ids: [12-14]", "to: [b], sub-domain: 2", "18:5: sub-domain 2 has no outer source"},
        {"    services: {red: {source: \"2001:db8:1::2\"}}", "#",
         "17:38: router 'b' is not in service 'red'"},
        {"0x1000", "255", "17:65: esp-spi must be a whole number from 256"},
        {"[12-14]}", "[12], esp-spi: 4096}",
         "18:60: duplicate esp-spi 4096; it is also on line 17"},
        {"outside-", "  - {group: 239.1.1.1, from: b, to: [a], service: red}\noutside-",
         "19:5: all flows of group 239.1.1.1 must have esp-spi, or none"},
        {"e::1\", router", "b::66\", router",
         "20:21: source 2001:db8:b::66/128 overlaps the end-bier-block"},
        {"sub-domain: 1, bfr", "sub-domain: 2, bfr",
         "20:61: an outside source needs the encapsulation bierv6"},
        {"version: 1", "version: 1\nicmp: {log: maybe}", "2:13: log must be true or false"},
    }));
    const std::string errors = errors_of(replaced(every_feature, from, to));
    CHECK_THAT(errors, Catch::Matchers::StartsWith(std::string("test.yaml:") + report));
    CHECK_THAT(errors, !has_text("\n"));
}

TEST_CASE("the examples in the manual are valid") {
    std::size_t examples = 0;
    for (const auto& page : std::filesystem::directory_iterator(BIER_SOURCE_DIR "/docs")) {
        const std::string text = page.path().extension() == ".md" ? read_file(page.path()) : "";
        for (auto start = text.find("```yaml\n"); start != std::string::npos;
             start = text.find("```yaml\n", start + 1)) {
            INFO(page.path());
            CHECK(errors_of(text.substr(start + 8, text.find("```\n", start + 8) - start - 8)) ==
                  "no error");
            examples++;
        }
    }
    CHECK(examples >= 10);

    const Domain huawei =
        domain_of(example_in_docs("sub-domains.md", "Peering with a Huawei router"));
    CHECK(huawei.settings.option_type == 0x7a);
    CHECK(routing::make_plan(huawei, RouterIndex{0}).bifts.at(0).id == BiftId{196608});
}
