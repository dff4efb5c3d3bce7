// What makes two files agree, and what makes them differ.
#include <set>

#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::string agreed_file = R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", core: [eth0], access: [eth1]}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2", static-bfr-ids: [10-12]}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3"}
links: [[a, b], [b, c]]
host-groups: [239.0.0.0/8, "ff1e::/16"]
flows:
  - {group: 239.1.1.1, from: a, to: [b, c]}
  - {group: 239.1.1.2, from: b, to: [a]}
)";

Digest digest_in(const std::string& text) {
    return domain_of(text).digest;
}

} // namespace

TEST_CASE("files that mean the same agree however they are written") {
    CHECK(digest_in(agreed_file) == digest_in(R"(# The same, by another hand.
flows:
  - {to: [a], group: 239.1.1.2, from: [b], sub-domain: 0}
  - {group: 239.1.1.1/32, from: a, to: [c, b]}
host-groups: ["FF1E:0::/16", 239.0.0.0/8]
links:
  - {between: [c, b], metric: 0xa}
  - [b, a]
defaults: {core: [ens3], host-interface: bier0}
routers:
  c: {bfr-id: 3, end-bier: "2001:0db8:000b:0::3", source: "2001:db8:b::3", relay: yes}
  b: {bfr-id: 2, end-bier: {block: "2001:db8:b::/64", opcode: 2}, static-bfr-ids: [12, 10, 11]}
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", cpus: [0]}
sub-domains: [{id: 0, bsl: 256, encapsulation: bierv6}]
membership: static
relay: none
liveness: {interval-ms: 200}
ttl: 255
version: 1
)"));
}

TEST_CASE("each change that matters to another router makes a file differ") {
    std::set<Digest> seen{digest_in(agreed_file)};
    for (const auto& [from, to] : std::vector<std::pair<std::string, std::string>>{
             {"bfr-id: 3", "bfr-id: 4"},
             {"b::3", "b::4"},
             {"10-12", "10-13"},
             {"bfr-id: 3", "bfr-id: 3, zone: west"},
             {"bfr-id: 3", "bfr-id: 3, relay: false"},
             {"bfr-id: 3", "bfr-id: 3, dialect: vpp"},
             {"bfr-id: 3", "bfr-id: 3, source: '2001:db8:5::3'"},
             {"bfr-id: 3", "bfr-id: 3, sub-domains: [{id: 0, bift-id: 99}]"},
             {"access: [eth1]",
              "access: [eth1], segments: {eth1: '00:11:22:33:44:55:66:77:88:99'}"},
             {"[b, c]]", "[a, c]]"},
             {"[b, c]]", "{between: [b, c], metric: 11}]"},
             {"links: [[a, b], [b, c]]", ""},
             {"links: [[a, b], [b, c]]", "relay: auto"},
             {"to: [b, c]", "to: [b]"},
             {"to: [b, c]", "to: [b, c], to-bfr-ids: [10]"},
             {"from: b", "from: c"},
             {"239.1.1.2", "239.1.1.3"},
             {"239.1.1.2", "239.1.1.2, source: 192.0.2.1"},
             {"239.1.1.2", "239.1.1.2, esp-spi: 256"},
             {"239.0.0.0/8", "239.0.0.0/9"},
             {"version: 1", "version: 1\nsub-domains: [{id: 0, bsl: 64}]"},
             {"version: 1", "version: 1\nsub-domains: [{id: 0, encapsulation: udp}]"},
             {"version: 1", "version: 1\noption-type: 0x7a"},
             {"version: 1", "version: 1\nmtu: 1400"},
             {"version: 1", "version: 1\nmembership: auto"},
             {"version: 1", "version: 1\nmembership: auto\nlisteners: {refresh-interval: 9}"},
             {"version: 1", "version: 1\nliveness: {multiplier: 4}"},
             {"version: 1", "version: 1\nservices: {red: {}}"}}) {
        INFO(from << " becomes " << to);
        CHECK(seen.insert(digest_in(replaced(agreed_file, from, to))).second);
    }
    const std::string swapped =
        replaced(replaced(agreed_file, "bfr-id: 3", "bfr-id: 2"), "b: {bfr-id: 2", "b: {bfr-id: 3");
    CHECK_FALSE(seen.contains(digest_in(swapped)));
}

TEST_CASE("where an IGP tells the routers, each file may have only its own") {
    const auto own = [](int n, const std::string& more) {
        return digest_in("version: 1\nigp: {protocol: isis}\n" + more + "routers: {r" +
                         std::to_string(n) + ": {bfr-id: " + std::to_string(n) +
                         ", end-bier: '2001:db8::" + std::to_string(n) + "'}}");
    };
    CHECK(own(1, "") == own(2, ""));
    CHECK(own(1, "") != own(2, "option-type: 0x7a\n"));
}

TEST_CASE("relays are refused where links say who the neighbours are") {
    CHECK_THAT(errors_of(agreed_file + "relay: auto\n"),
               has_text(":11:8: 'relay: auto' is for a domain in which every router reaches") &&
                   has_text("cannot go with links"));
    CHECK_THAT(errors_of("version: 1\nrelay: auto\nigp: {protocol: isis}\n"
                         "routers: {a: {bfr-id: 1, end-bier: '2001:db8::1'}}"),
               has_text("cannot go with an IGP"));
}
