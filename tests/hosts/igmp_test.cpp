// IGMP and MLD beside other people's switches and routers, with ordinary hosts.
#include <fmt/format.h>

#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a socket gets a source-specific group only from the sources that it names") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}},
                with_joins + "host-groups: [232.0.0.0/8]\n");
    hosts.start();
    const PlainSocket sender = PlainSocket(hosts["a"], "232.1.1.1").bind_to("192.0.2.1");
    const PlainSocket careless = PlainSocket(hosts["b"], "232.1.1.1", 5001).join();
    CHECK(eventually([&] { return hosts.consult("b").contains("ssm-groups"); }));
    CHECK_THAT(hosts.consult("b")["ssm-groups"].dump(), has_text("232.1.1.1 on 'bier0'"));
    CHECK(show(hosts["a"], "groups")["groups"].empty());

    // The kernel now reports the two together as one join for any source.
    const PlainSocket careful = PlainSocket(hosts["b"], "232.1.1.1").join("", "192.0.2.1");
    await_stream(sender, {&careful});
    const Json groups = show(hosts["a"], "groups")["groups"];
    REQUIRE(groups.size() == 1);
    CHECK(groups[0]["source"] == "192.0.2.1");
}

TEST_CASE("the querier joins on a LAN whose other device forwards only what has been joined") {
    const int version = GENERATE(3, 2);
    Hosts hosts({{"a", fmt::format("access: [eth1], queriers: {{eth1: {{igmp-version: {}, "
                                   "mld-version: {}}}}}",
                                   version, version - 1)},
                 {"b", with_host_interface}},
                "membership: auto\nlisteners: {query-interval: 1, last-member-ms: 100}\n");
    // Like a multicast router that has lost the election, it sends no queries and takes the
    // router's port for no router's. It forgets a join after 3 seconds.
    hosts.sh("lan",
             fmt::format("ip link add br0 up type bridge mcast_snooping 1 mcast_igmp_version "
                         "{} mcast_mld_version {} mcast_membership_interval 300",
                         version, version - 1));
    hosts.plug("a", "eth1", "lan", "to-a");
    hosts.plug("camera", "eth0", "lan", "to-camera");
    hosts.sh("lan", "ip link set dev to-a master br0; ip link set dev to-camera master br0;"
                    "ip link set dev to-a type bridge_slave mcast_router 0 mcast_flood off");
    hosts.address_site("camera", 9);
    hosts.sh("a", "ip address add 198.51.100.1/24 dev eth1");
    hosts.start();
    std::deque<PlainSocket> sockets;
    for (const char* group : both_groups) {
        const auto& receiver = sockets.emplace_back(PlainSocket(hosts["b"], group).join("bier0"));
        await_stream(
            sockets.emplace_back(PlainSocket(hosts["camera"], group).send_on("eth0").with_ttl(8)),
            {&receiver});
    }
    CHECK(show(hosts["a"], "queriers")["queriers"][0]["igmp"]["is-this-router"] == true);
    CHECK_THAT(hosts.sh("camera", "grep eth0 /proc/net/igmp"),
               has_text(fmt::format("V{}", version)));
    std::this_thread::sleep_for(std::chrono::seconds(4));
    expect_datagram(sockets[1], {&sockets[0]});
    expect_datagram(sockets[3], {&sockets[2]});
}
