// Which of bfdd's sessions tell something about a neighbour.
#include "daemon/bfd_peers.hpp"
#include "support/catch.hpp"

using namespace bier;

TEST_CASE("a BFD session in a VRF says nothing of the neighbour with the same address") {
    const daemon::BfdPeers peers = daemon::parse_bfd_peers(R"([
        {"peer": "192.0.2.1", "vrf": "red", "status": "down",
         "diagnostic": "control detection time expired"},
        {"peer": "192.0.2.2", "vrf": "red", "status": "up"},
        {"peer": "192.0.2.2", "vrf": "default", "status": "down",
         "diagnostic": "control detection time expired"},
        {"peer": "192.0.2.3", "vrf": "red", "interface": "eth0", "status": "up"},
        {"peer": "192.0.2.4", "status": "up"}])");
    const auto at = [](std::string_view text) { return Address::parse(text).value_or(Address{}); };
    CHECK(peers == daemon::BfdPeers{{{at("192.0.2.2"), ""}, false},
                                    {{at("192.0.2.3"), "eth0"}, true},
                                    {{at("192.0.2.4"), ""}, true}});
}
