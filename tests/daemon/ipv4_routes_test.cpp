// The daemon follows the ways in which IPv4 reaches a neighbour, some of which change unannounced.
#include "lab/services.hpp"
#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("the daemon follows IPv4 routes and rules and next hops of either family",
          "[one-underlay]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups,
                Underlay::named("udp-ipv4"));
    hosts.sh("b", "ip address add 198.51.100.2/24 dev eth0; ip address add fe80::2/64 dev eth0");
    hosts.start();
    const PlainSocket receiver = PlainSocket(hosts["b"], "239.1.1.1").join();
    const PlainSocket sender(hosts["a"], "239.1.1.1");
    const auto gateways = [&] {
        std::set<std::string> all;
        for (const Json shown = show(hosts["a"], "neighbors");
             const Json& hop : shown.at("neighbors").at(0).at("next-hops"))
            all.insert(hop.at("via").get<std::string>());
        return all;
    };
    const auto expect_after = [&](const std::string& change, const std::set<std::string>& wanted) {
        INFO(change);
        hosts.sh("a", change);
        // Well ahead of the daemon's own review of all routes.
        const auto start = std::chrono::steady_clock::now();
        REQUIRE(eventually([&] { return gateways() == wanted; }));
        CHECK(std::chrono::steady_clock::now() - start < std::chrono::seconds(10));
        await_stream(sender, {&receiver});
        expect_datagram(sender, {&receiver}, {}, 1472);
    };
    expect_after("ip route add 192.0.2.2 via inet6 fe80::2 dev eth0", {"fe80::2"});
    expect_after("ip address add 198.51.100.1/24 dev eth0; ip route replace 192.0.2.2 nexthop via "
                 "198.51.100.2 nexthop via inet6 fe80::2 dev eth0",
                 {"198.51.100.2", "fe80::2"});
    expect_after("ip nexthop add id 1 via fe80::2 dev eth0; ip route replace 192.0.2.2 nhid 1",
                 {"fe80::2"});
    expect_after("ip nexthop delete id 1", {"192.0.2.2"});
    expect_after("ip route add default via 198.51.100.2 table 7", {"192.0.2.2"});
    expect_after("ip rule add from 192.0.2.1 to 192.0.2.2 table 7", {"198.51.100.2"});
    expect_after("ip rule delete from 192.0.2.1 to 192.0.2.2 table 7", {"192.0.2.2"});
    expect_after("ip route add 192.0.2.2 via 198.51.100.2 src 198.51.100.1", {"198.51.100.2"});
    expect_after("ip address delete 198.51.100.1/24 dev eth0", {"192.0.2.2"});

    INFO("the neighbour announces another MAC address");
    hosts.sh("b", "sysctl -w net.ipv4.conf.eth0.arp_notify=1;"
                  "ip link set eth0 address 02:00:00:00:00:77");
    CHECK(eventually([&] {
        return show(hosts["a"], "neighbors").dump().find("02:00:00:00:00:77") != std::string::npos;
    }));
    expect_datagram(sender, {&receiver});
}
