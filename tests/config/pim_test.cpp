// The keys for PIM.
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::string file_with_pim = R"(version: 1
membership: auto
pim:
  rendezvous-points:
    - {address: 203.0.113.1}
    - {address: 203.0.113.2, groups: [239.2.0.0/16]}
services: {red: {type: ip}}
routers:
  a:
    bfr-id: 1
    end-bier: "2001:db8::1"
    access: [eth1]
    pim: [eth1]
    services: {red: {source: "2001:db8:1::1", access: [eth2]}}
)";

} // namespace

TEST_CASE("a group's RP is that of the longest prefix of its IP version") {
    const PimSettings pim = domain_of(file_with_pim).pim.value_or(PimSettings{});
    CHECK(pim.rp_of(address("239.1.1.1")) == address("203.0.113.1"));
    CHECK(pim.rp_of(address("239.2.1.1")) == address("203.0.113.2"));
    CHECK(!pim.rp_of(address("ff1e::1")));
    CHECK(domain_of(file_with_pim).digest !=
          domain_of(replaced(file_with_pim, "113.2", "113.3")).digest);
}

TEST_CASE("each mistake in the keys for PIM is named") {
    const auto [from, to, error] = GENERATE(table<const char*, const char*, const char*>({
        {"membership: auto", "membership: static", "pim needs 'membership: auto'"},
        {"pim: [eth1]", "pim: [eth9]", ":13:11: 'eth9' is not an access interface of router 'a'"},
        {"pim: [eth1]", "pim: [eth2]",
         "'eth2' is in service 'red', and PIM serves only the global table"},
        {"pim: [eth1]", "pim: [eth1, eth1]", "pim lists 'eth1' twice"},
        {"bfr-id: 1", "bfr-id: none", "router 'a' needs a bfr-id to speak PIM"},
        {"203.0.113.1", "239.0.0.1", "239.0.0.1 is not a routable unicast address"},
        {"239.2.0.0/16", "'ff1e::/16'", "rendezvous point 203.0.113.2 cannot serve ff1e::/16"},
        {"239.2.0.0/16", "224.0.0.0/4", "224.0.0.0/4 has a rendezvous point already"},
    }));
    CHECK_THAT(errors_of(replaced(file_with_pim, from, to)), has_text(error));
}
