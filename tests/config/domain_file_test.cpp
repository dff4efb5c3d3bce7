#include <fmt/format.h>
#include <fmt/ranges.h>

#include "config/load.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr const char* example = R"(version: 1
routers:
  pe1: {bfr-id: 1, end-bier: "2001:db8:b::1", core: [eth0], access: [eth1]}
  p2: {end-bier: "2001:db8:b::20", core: [eth0, eth1, eth2]}
  pe2: {bfr-id: 2, end-bier: "2001:db8:b::2", core: [eth0], access: [eth1]}
  zürich: {bfr-id: 3, end-bier: "2001:db8:b::3", core: [eth0], host-interface: bier0}
links:
  - [pe1, p2]
  - [p2, pe2]
  - {between: [p2, zürich], metric: 20}
flows:
  - {group: 239.1.1.1, from: pe1, to: [pe2, zürich]}
  - {group: "ff3e::8000:1", source: "2001:db8:c::7", from: pe1, to: [zürich]}
)";

// The example holds nothing beyond Latin-1.
std::string widened(const std::string& utf8, std::size_t width, bool big_endian, bool mark) {
    std::vector<unsigned> points(mark ? 1 : 0, 0xfeff);
    for (const char octet : utf8)
        if (const auto value = static_cast<unsigned char>(octet); value != 0xc3)
            points.push_back(value < 0x80 ? value : value + 0x40U);
    std::string wide;
    for (const unsigned point : points)
        for (std::size_t i = 0; i < width; i++)
            wide += static_cast<char>(point >> (8 * (big_endian ? width - 1 - i : i)));
    return wide;
}

} // namespace

TEST_CASE("a domain file gives its values and the defaults") {
    const Domain domain = domain_of(example);
    CHECK(domain.sub_domains == std::vector{SubDomain{SubDomainId{0}, Bsl{256}}});
    CHECK(domain.settings == Settings{0x70, 255, 255});
    REQUIRE(domain.routers.size() == 4);
    CHECK_FALSE(domain.routers[1].bfr_id);
    const Router& last = domain.routers[3];
    CHECK(last.name == "zürich");
    CHECK(last.bfr_id == BfrId{3});
    CHECK(last.bfr_prefix == address("2001:db8:b::3"));
    CHECK(last.source == last.bfr_prefix);
    CHECK(last.core == std::vector<std::string>{"eth0"});
    CHECK(last.host_interface == "bier0");
    CHECK(domain.links == std::vector<Link>{{RouterIndex{0}, RouterIndex{1}, 10},
                                            {RouterIndex{1}, RouterIndex{2}, 10},
                                            {RouterIndex{1}, RouterIndex{3}, 20}});
    REQUIRE(domain.flows.size() == 2);
    CHECK(domain.flows[0].key.text() == "(*, 239.1.1.1)");
    CHECK(domain.flows[0].to == std::vector{RouterIndex{2}, RouterIndex{3}});
    CHECK(domain.flows[1].key.text() == "(2001:db8:c::7, ff3e::8000:1)");
}

TEST_CASE("every encoding and line ending gives the same domain") {
    const Domain plain = domain_of(example);
    std::string crlf;
    for (const char octet : std::string_view(example))
        crlf += octet == '\n' ? "\r\n" : std::string(1, octet);
    CHECK(domain_of("\xef\xbb\xbf" + crlf) == plain);
    CHECK(domain_of(replaced(example, "zürich", "zu\u0308rich")) == plain);
    CHECK(plain.index_of("zu\u0308rich") == RouterIndex{3});
    CHECK(domain_of(std::string("---\n") + example + "---\n") == plain);
    for (const std::size_t width : {2U, 4U})
        for (const bool big_endian : {false, true})
            for (const bool mark : {false, true})
                CHECK(domain_of(widened(crlf, width, big_endian, mark)) == plain);
}

TEST_CASE("UTF-16 is read with its surrogate pairs, and refused where one is broken") {
    const std::string plain =
        "version: 1\nrouters: {z@rich: {bfr-id: 1, end-bier: '2001:db8::1'}}\n";
    const auto with = [&](const std::string& units) {
        return replaced(widened(plain, 2, true, true), std::string("\0@", 2), units);
    };
    // The example of RFC 2781 section 5.
    CHECK(domain_of(with("\xd8\x08\xdf\x45")).routers[0].name == "z\U00012345rich");
    CHECK_THAT(errors_of(with("\xd8\x08")), has_text("byte 0xd8 is not valid UTF-16BE"));
    CHECK_THAT(errors_of(with("\xdf\x45")), has_text("byte 0xdf is not valid UTF-16BE"));
    CHECK_THAT(errors_of(widened(plain, 2, false, true) + "a"),
               has_text("byte 0x61 is not valid UTF-16LE"));
    CHECK_THAT(errors_of(widened(plain, 4, false, true) + std::string("a\0\x11\0", 4)),
               has_text("byte 0x61 is not valid UTF-32LE"));
}

TEST_CASE("every spelling of an address or number gives the same domain") {
    const Domain plain = domain_of(example);
    for (const char* spelling : {"2001:DB8:B::1", "'2001:0db8:000b:0000:0000:0000:0000:0001'",
                                 "2001:db8:b:0:0::0:1", "2001:db8:b::0.0.0.1"})
        CHECK(domain_of(replaced(example, "\"2001:db8:b::1\"", spelling)) == plain);
    CHECK(domain_of(replaced(example, "metric: 20", "metric: 0x14")) == plain);
    CHECK(domain_of(replaced(example, "metric: 20", "metric: '20'")) == plain);
}

TEST_CASE("JSON and anchors and merge keys are read as what they stand for") {
    const Domain json = domain_of(R"({"version": 1, "routers": {
        "a": {"bfr-id": 1, "end-bier": "2001:db8::1", "core": ["eth0"]},
        "b": {"bfr-id": 2, "end-bier": "2001:db8::2", "core": ["eth0"]}}})");
    CHECK(json == domain_of(R"(version: 1
routers:
  a: &first {bfr-id: 1, end-bier: "2001:db8::1", core: [eth0]}
  b: {<<: *first, bfr-id: 2, end-bier: "2001:db8::2"})"));
    CHECK_FALSE(json.links);
}

TEST_CASE("each mistake is reported with file and line and column and cause") {
    struct Mistake {
        const char* from;
        const char* to;
        const char* report;
    };
    const auto [from, to, report] = GENERATE(values<Mistake>({
        {"version: 1", "version: 2", "1:10: version '2' is not supported; use 1"},
        {"version: 1\n", "", "1:1: the file lacks the key 'version'"},
        {"bfr-id: 1", "bfr-id: 1, colour: red", "3:20: unknown key 'colour'; router 'pe1' takes"},
        {"bfr-id: 1", "bfr-id: 1, bfr-id: 5", "3:20: repeated key 'bfr-id'; it is also on line 3"},
        {"links:", "  p2: {}\nlinks:", "7:3: repeated key 'p2'; it is also on line 4"},
        {"bfr-id: 2", "bfr-id: 1", "5:17: duplicate bfr-id 1; router 'pe1' has it on line 3"},
        {"bfr-id: 2", "bfr-id: 0", "5:17: bfr-id must be a whole number from 1 to 65535, not '0'"},
        {"bfr-id: 2", "bfr-id: 65536", "5:17: bfr-id must be a whole number from 1 to 65535"},
        {"bfr-id: 2", "bfr-id: 2.5", "5:17: bfr-id must be a whole number"},
        {"bfr-id: 2", "bfr-id: [2]", "5:17: bfr-id must be a single value, not a list"},
        {"b::2\"", "B:0::1\"",
         "5:30: duplicate address 2001:db8:b::1; router 'pe1' has it on line 3"},
        {"b::2\"", "b::2\", source: '2001:db8:b::1'", "5:55: duplicate address 2001:db8:b::1"},
        {"2001:db8:b::20", "fe80::1", "4:18: end-bier fe80::1 is not a routable IPv6 unicast"},
        {"2001:db8:b::20", "192.0.2.1", "4:18: end-bier 192.0.2.1 is not a routable IPv6 unicast"},
        {"2001:db8:b::20", "b:::1", "4:18: end-bier 'b:::1' is not an IP address"},
        {"end-bier: \"2001:db8:b::20\", ", "", "4:7: router 'p2' lacks the key 'end-bier'"},
        {"access: [eth1]", "access: [eth0]", "3:70: duplicate interface 'eth0'"},
        {"access: [eth1]", "access: eth1", "3:69: access must be a list, not 'eth1'"},
        {"bier0", "a-name-far-too-long", "6:80: 'a-name-far-too-long' is not an interface name"},
        {"bier0", "lo", "6:80: interface 'lo' cannot be a port"},
        {"[pe1, p2]", "[pe1, p9]", "8:11: unknown router 'p9'"},
        {"[pe1, p2]", "[pe1, \"a\\nb\"]", "8:11: unknown router 'a\\x0ab'"},
        {"[pe1, p2]", "[pe1, pe1]", "8:5: the link joins router 'pe1' to itself"},
        {"[pe1, p2]", "[pe1, p2, pe2]", "8:5: a link joins two routers"},
        {"metric: 20", "metric: 0", "10:37: metric must be a whole number from 1 to 16777215"},
        {"239.1.1.1", "10.1.1.1", "12:13: group 10.1.1.1 is not a multicast address"},
        {"239.1.1.1", "224.0.0.5", "12:13: group 224.0.0.5 is link-local"},
        {"2001:db8:c::7", "192.0.2.1",
         "13:37: source 192.0.2.1 and group ff3e::8000:1 are of different"},
        {"to: [pe2,", "to: [p2,", "12:40: router 'p2' needs a bfr-id"},
        {"to: [pe2,", "sub-domain: 4, to: [pe2,", "12:47: unknown sub-domain 4"},
        {"flows:\n", "flows:\n  - {group: 239.1.1.1, from: pe1, to: []}\n",
         "13:5: duplicate flow (*, 239.1.1.1)"},
        {"links:", "sub-domains: [{id: 0, bsl: 2048}]\nlinks:",
         "7:28: bsl 2048 does not fit in an IPv6 option"},
        {"links:", "sub-domains: [{id: 0, bsl: 100}]\nlinks:",
         "7:28: bsl must be 64, 128, 256, 512 or 1024"},
        {"links:", "sub-domains: [{id: 0}, {id: 0}]\nlinks:", "7:29: duplicate sub-domain 0"},
        {"links:", "sub-domains: []\nlinks:", "7:14: sub-domains is empty"},
        {"links:", "trusted-sources: ['2001:db8::1/32']\nlinks:",
         "7:19: trusted-sources '2001:db8::1/32' has bits set"},
        {"links:", "host-groups: [239.0.0.0/8, 10.0.0.0/8]\nlinks:",
         "7:28: host-groups entry '10.0.0.0/8' is not multicast"},
        {"links:", "host-groups: [224.0.0.0/3]\nlinks:",
         "7:15: host-groups entry '224.0.0.0/3' is not multicast"},
        {"links:", "host-groups: [224.0.0.251]\nlinks:",
         "7:15: host-groups entry '224.0.0.251' is link-local"},
        {"links:", "host-groups: ['ff12::/16']\nlinks:",
         "7:15: host-groups entry 'ff12::/16' is link-local"},
        {"links:", "host-groups: [239.*]\nlinks:",
         "7:15: host-groups entry '239.*' is not a prefix"},
        {"links:", "host-groups: [239.0.0.0/33]\nlinks:",
         "7:15: host-groups entry '239.0.0.0/33' is not a prefix"},
        {"links:", "host-groups: [239.1.1.1/8]\nlinks:",
         "7:15: host-groups entry '239.1.1.1/8' has bits set beyond its length; the prefix is "
         "239.0.0.0/8"},
        {"links:", "host-groups: 239.0.0.0/8\nlinks:", "7:14: host-groups must be a list"},
        {"links:", "local-groups: [239.1.0.0/16]\nlinks:",
         "13:13: group 239.1.1.1 is among the local-groups"},
        {"bfr-id: 1", "bfr-id: 1, group-boundaries: {eth0: []}",
         "3:39: 'eth0' is not an access or host interface"},
        {"links:", "membership: pim\nlinks:", "7:13: membership 'pim' is not supported"},
        {"links:", "listeners: {}\nlinks:", "7:12: listeners needs 'membership: auto'"},
        {"links:", "---\nlinks:", "8:1: a second YAML document"},
        {"[pe1, p2]", "*nothing", "8:5: alias 'nothing' has no complete anchor"},
        {"[pe1, p2]", "[pe1, p2]]", "8:14: not valid YAML"},
    }));
    const std::string errors = errors_of(replaced(example, from, to));
    CHECK_THAT(errors, Catch::Matchers::StartsWith(std::string("test.yaml:") + report));
    CHECK_THAT(errors, !has_text("\n"));
}

TEST_CASE("white space that YAML does not take is named") {
    CHECK_THAT(errors_of(replaced(example, "  p2:", "\tp2:")),
               has_text("indent with spaces, not tabs"));
    CHECK_THAT(errors_of(replaced(example, "version: 1", "version:\u00a01")),
               has_text("line 1 has a no-break space"));
}

TEST_CASE("all mistakes are reported at once and in order") {
    const std::string errors = errors_of(
        replaced(replaced(example, "[p2, pe2]", "[p2, nobody]"), "bfr-id: 3", "bfr-id: 2"));
    CHECK(errors == "test.yaml:6:20: duplicate bfr-id 2; router 'pe2' has it on line 5\n"
                    "test.yaml:9:10: unknown router 'nobody'");
    CHECK_THAT(errors_of(""), has_text("test.yaml:1:1: the file lacks the key 'routers'"));
}

TEST_CASE("a BFR-id must lie within the 256 sets of every sub-domain") {
    const std::string yaml = std::string(example) + "sub-domains: [{id: 0}, {id: 7, bsl: 64}]";
    CHECK(errors_of(replaced(yaml, "bfr-id: 2", "bfr-id: 16384")) == "no error");
    CHECK_THAT(errors_of(replaced(yaml, "bfr-id: 2", "bfr-id: 16385")),
               has_text("5:17: bfr-id 16385 is beyond the 256 sets of sub-domain 7"));
}

TEST_CASE("input past a limit is refused by that limit") {
    CHECK_THAT(errors_of(std::string(1'000'000, '[')),
               has_text("1:17: nesting is deeper than the limit of 16"));
    CHECK_THAT(errors_of("a: " + std::string(256, 'x')),
               has_text("longer than the limit of 255 bytes"));
    CHECK_THAT(errors_of(std::string((64U << 20) + 1, '#')),
               has_text("larger than the limit of 64 MiB"));
    CHECK_THROWS_WITH(config::load_domain("/dev/zero"),
                      has_text("larger than the limit of 64 MiB"));

    std::string laughs = "l0: &l0 x\n";
    std::string tower = laughs;
    for (int i = 1; i < 20; i++) {
        laughs += fmt::format("l{0}: &l{0} [{1}]\n", i,
                              fmt::join(std::vector(10, fmt::format("*l{}", i - 1)), ", "));
        tower += fmt::format("l{0}: &l{0} [*l{1}]\n", i, i - 1);
    }
    CHECK_THAT(errors_of(laughs),
               has_text("with aliases expanded, the file has more than the limit"));
    CHECK_THAT(errors_of(tower), has_text("nesting is deeper than the limit"));
    CHECK_THAT(errors_of("a: &a [*a]"), has_text("alias 'a' has no complete anchor"));
    CHECK_THAT(errors_of(fmt::format("{}trusted-sources: [{}]", example,
                                     fmt::join(std::vector<std::string>(5000, "x"), ", "))),
               has_text("stopping after 1000 errors"));
}
