// Hosts as a cloud has them: one IPv4 address each, behind a router that passes only what it is
// told.
#include <csignal>
#include <fstream>

#include <fmt/format.h>

#include "lab/services.hpp"
#include "support/exchange.hpp"
#include "support/hosts.hpp"
#include "support/mtus.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const std::array cloud_hosts{"studio", "north", "south"};
const char* const only_bier = "udp dport 6635 accept";

// The node "switch" is the cloud's router. It has no IPv6, and takes from each host only that
// host's own address.
class Cloud : public Hosts {
public:
    Cloud() : Hosts({{"studio", ""}, {"north", ""}, {"south", ""}}, "", Underlay{}) {
        std::ofstream(file()) << example_in_docs("../README.md", "In a cloud");
        sh("switch", "ip link delete br0; ip address add 192.0.2.254 dev lo;"
                     "sysctl -w net.ipv4.ip_forward=1 net.ipv4.conf.all.rp_filter=1 "
                     "net.ipv6.conf.all.disable_ipv6=1");
        for (int n = 1; const char* name : cloud_hosts) {
            sh("switch", fmt::format("ip route add 192.0.2.{} dev to-{}", n, name));
            sh(name,
               fmt::format("ip address flush dev eth0 scope global; ip address add 192.0.2.{} "
                           "dev eth0; ip route add default via 192.0.2.254 dev eth0 onlink;"
                           "sysctl -w net.ipv4.conf.all.rp_filter=1",
                           n++));
        }
        pass(only_bier);
    }

    // The router forwards only that, and sends no ICMP errors unless told to.
    void pass(const std::string& rules, bool sends_errors = false) {
        sh("switch", fmt::format("nft 'flush ruleset; table inet t {{ chain through {{ type filter "
                                 "hook forward priority 0; policy drop; {}; }}; chain own {{ type "
                                 "filter hook output priority 0; policy {}; }}; }}'",
                                 rules, sends_errors ? "accept" : "drop"));
    }

    void expect_healthy() {
        for (const char* name : cloud_hosts) {
            CHECK(bierctl_in(name, {"doctor", file(), "--node", name}).out ==
                  "0 errors, 0 warnings\n");
            Counts drops = nonzero((*this)[name], "drops");
            drops.erase("no-listener"); // the first datagrams may be ahead of the joins
            CHECK(drops.empty());
        }
    }

    void expect_stream(const std::string& group) {
        INFO(group);
        const PlainSocket north = PlainSocket((*this)["north"], group).join();
        const PlainSocket south = PlainSocket((*this)["south"], group).join();
        const PlainSocket sender((*this)["studio"], group);
        await_stream(sender, {&north, &south});
        for (const std::size_t size : {1U, 1316U, 1472U, 20'000U})
            expect_datagram(sender, {&north, &south}, {}, size);
    }
};

} // namespace

TEST_CASE("the README's file for clouds carries streams where only UDP over IPv4 passes",
          "[tools]") {
    Cloud cloud;
    CHECK_THAT(read_file(cloud.file()), !has_text("end-bier"));
    cloud.start();
    for (const char* group : both_groups)
        cloud.expect_stream(group);
    CHECK(cloud.bierctl_in("studio", {"ping", "all", "--count", "1"}).status == 0);
    CHECK(mtu_to(cloud["studio"], "north") == KnownMtu{1500, "probe"});
    cloud.expect_healthy();

    INFO("the host's other traffic to that address, also to the same port");
    cloud.pass("accept");
    for (const int type : {SOCK_STREAM, SOCK_DGRAM})
        CHECK(exchange_with(cloud["studio"], cloud["north"], "192.0.2.2", type) ==
              address("192.0.2.1"));
    CHECK(exchange_with(cloud["studio"], cloud["north"], "192.0.2.2", SOCK_STREAM, 6635));
    // No probe may come ahead of the test's datagram.
    for (const char* name : {"studio", "south"})
        lab::stop_service(cloud[name], "bierctl", SIGTERM);
    CHECK(exchange_with(cloud["studio"], cloud["north"], "192.0.2.2", SOCK_DGRAM, 6635));
    cloud.sh("studio", "ping -c 1 -s 3000 192.0.2.2");
    CHECK(nonzero(cloud["north"], "drops").empty());
}

TEST_CASE("hosts without IPv6 learn a small MTU through their firewalls and a silent cloud",
          "[.extended][tools]") {
    Cloud cloud;
    for (const char* name : cloud_hosts)
        cloud.sh(name, "sysctl -w net.ipv6.conf.{all,default}.disable_ipv6=1;"
                       "nft 'table inet t { chain in { type filter hook input priority 0; policy "
                       "drop; ip daddr 239.0.0.0/8 accept; }; }'");
    cloud.sh("switch", "ip route replace 192.0.2.2 dev to-north mtu lock 1105");
    cloud.start();
    await_mtu(cloud["studio"], "north", {1100, "probe"});
    CHECK(mtu_to(cloud["studio"], "south") == KnownMtu{1500, "probe"});
    await_mtu(cloud["south"], "north", {1100, "probe"});
    cloud.expect_stream("239.1.1.1");
    cloud.expect_healthy();
    cloud.sh("studio", "bierctl down");
    CHECK_THAT(cloud.sh("studio", "ip link"), !has_text("bier"));
}

TEST_CASE("Fragmentation Needed gives the MTU toward a neighbour that answers nothing", "[tools]") {
    Cloud cloud;
    cloud.pass(only_bier, true);
    cloud.sh("switch", "ip route replace 192.0.2.2 dev to-north mtu lock 1400");
    lab::start_daemon(cloud["studio"], {cloud.file(), "--node", "studio"});
    await_mtu(cloud["studio"], "north", {1400, "packet-too-big"});
    CHECK(mtu_to(cloud["studio"], "south") == KnownMtu{1500, "interface"});
}

TEST_CASE("doctor says when the network passes ping and blocks the UDP port",
          "[.extended][tools]") {
    Cloud cloud;
    cloud.pass("accept");
    INFO("before any router runs, the far kernel shows that the port is open");
    CHECK(cloud.consult("studio").empty());
    cloud.pass("ip daddr 192.0.2.2 udp dport 6635 reject; accept", true);
    CHECK(cloud.consult("studio").at("udp-port").at("subject") == "north");

    cloud.pass("accept");
    cloud.start();
    cloud.pass("ip daddr 192.0.2.2 udp dport 6635 drop; accept");
    const Json finding = cloud.consult("studio").at("udp-port");
    CHECK((finding.at("severity") == "error" && finding.at("subject") == "north"));
    CHECK_THAT(finding.at("problem"),
               has_text("answers ping") &&
                   has_text("allow UDP to port 6635 between 192.0.2.1 and 192.0.2.2"));
    CHECK_THAT(cloud.consult("north").at("udp-port").at("problem"),
               has_text("no daemon's answer comes back"));
    cloud.pass("drop");
    CHECK_THAT(cloud.consult("studio").at("udp-port").at("problem"),
               has_text("neither ping nor UDP"));
    cloud.pass(only_bier);
    // The neighbours have been silent, and are held down for a moment.
    for (const char* name : cloud_hosts)
        CHECK(eventually([&] { return !cloud.consult(name).contains("liveness"); }));
    cloud.expect_healthy();
}

TEST_CASE("doctor says when a plain router lies before a neighbour in MPLS", "[tools]") {
    Cloud cloud;
    std::string file = replaced(read_file(cloud.file()), "udp", "mpls");
    file.erase(file.find("  south:"));
    std::ofstream(cloud.file()) << file;
    const bool sends_time_exceeded = GENERATE(true, false);
    cloud.pass(sends_time_exceeded ? only_bier : "accept", sends_time_exceeded);
    const Json finding = cloud.consult("studio").at("plain-router");
    CHECK(finding.at("severity") == "error");
    CHECK_THAT(finding.at("problem"), has_text("use 'encapsulation: udp'"));
}
