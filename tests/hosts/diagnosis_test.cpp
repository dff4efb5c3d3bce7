// Streams that the router cannot save. `doctor` must name the cause, and its fix must work.
#include <fmt/format.h>

#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

TEST_CASE("doctor names the firewall rule that drops a stream", "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.start();
    const std::string chain = "nft 'add table inet t; add chain inet t in { type filter hook ";
    const auto [group, interface, block,
                cause] = GENERATE_COPY(table<std::string, std::string, std::string, std::string>({
        {"239.1.1.1", "bier0", chain + "input priority 0; policy drop; }'",
         "the policy of chain 'in' in table inet 't'"},
        {"ff1e::101", "eth0",
         chain + "prerouting priority 0; }; add chain inet t more; add rule inet t in jump more;"
                 "add rule inet t more udp dport 5000 drop'",
         "the rule with handle 4 of chain 'more'"},
        {"239.1.1.1", "bier0", "iptables -A INPUT -m conntrack --ctstate NEW -j REJECT",
         "chain 'INPUT' in table ip 'filter'"},
        {"239.1.1.1", "bier0", "iptables-legacy -P INPUT DROP", "iptables-legacy"},
    }));
    INFO(block);
    const PlainSocket receiver = PlainSocket(hosts["b"], group).join(interface);
    CHECK(hosts.consult("b").empty());
    hosts.sh("b", block);
    const std::string tables = hosts.sh("b", "nft list tables");
    CHECK(hosts.consult("b").at("firewall").at("severity") == "warning"); // nothing is lost yet

    const PlainSocket sender(hosts["a"], group);
    hosts.await_group("a", group, 1);
    REQUIRE(eventually([&] {
        sender.send("lost");
        return hosts.consult("b").at("firewall").at("severity") == "error";
    }));
    const Json finding = hosts.consult("b").at("firewall");
    CHECK_THAT(finding.at("problem"), has_text(cause));
    CHECK(hosts.sh("b", "nft list tables") == tables);
    hosts.sh("b", finding.at("fix"));
    CHECK(hosts.consult("b").empty());
    expect_datagram(sender, {&receiver}); // and so no probe has reached it
}

TEST_CASE("doctor names a source that the kernel refuses on the interface of a join", "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.sh("a", "ip address add 203.0.113.1 dev eth0");
    hosts.sh("b", "sysctl -w net.ipv4.conf.all.rp_filter=1");
    hosts.start();
    const PlainSocket receiver = PlainSocket(hosts["b"], "239.1.1.1").join("eth0");
    hosts.await_group("a", "239.1.1.1", 1);
    // One has no route back to it, and the other is on the same machine.
    for (const PlainSocket& sender : {PlainSocket(hosts["a"], "239.1.1.1").bind_to("203.0.113.1"),
                                      PlainSocket(hosts["b"], "239.1.1.1")}) {
        expect_datagram(sender, {}, {&receiver});
        hosts.sh("b", hosts.consult("b").at("rp-filter").at("fix"));
        expect_datagram(sender, {&receiver});
        CHECK(hosts.consult("b").empty());
    }
}

TEST_CASE("doctor names a sender whose TTL or source keeps it from its listeners", "[tools]") {
    Hosts hosts({{"a", "host-interface: bier0, access: [eth1]"}, {"b", with_host_interface}},
                with_joins);
    hosts.add_site("a", "eth1", "site", 1);
    hosts.start();
    for (const std::string group : both_groups) {
        const PlainSocket sender(hosts["site"], group);
        const PlainSocket on_lan = PlainSocket(hosts["site"], group).join();
        hosts.await_group("a", group, 0, 1);
        const Counts events = nonzero(hosts["a"], "events");
        expect_datagram(sender, {&on_lan});
        CHECK(nonzero(hosts["a"], "events")["kept-for-ttl"] == Counts(events)["kept-for-ttl"]);

        const PlainSocket remote = PlainSocket(hosts["b"], group).join("bier0");
        hosts.await_group("a", group, 1, 1);
        expect_datagram(sender, {&on_lan}, {&remote});
        const Json finding = hosts.consult("a").at("ttl");
        CHECK(finding.at("severity") == "error");
        CHECK_THAT(finding.at("problem"), has_text("1 sent to " + group + " on 'eth1'"));
        hosts.sh("site", finding.at("fix"));
        expect_datagram(sender, {&on_lan, &remote});
    }
    CHECK(nonzero(hosts["a"], "events").at("kept-for-ttl") == 2);

    const PlainSocket remote = PlainSocket(hosts["b"], "ff1e::7").join("bier0");
    hosts.await_group("a", "ff1e::7", 1);
    const PlainSocket link_local = PlainSocket(hosts["a"], "ff1e::7").send_on("bier0").with_ttl(8);
    expect_datagram(link_local, {}, {&remote});
    CHECK(nonzero(hosts["a"], "events").at("kept-for-source") == 1);
    hosts.sh("a", hosts.consult("a").at("source").at("fix"));
    await_stream(link_local, {&remote});
}

TEST_CASE("doctor names groups that have no route to the host interface or should have none",
          "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.sh("b", "ip route add default via 192.0.2.254");
    hosts.start();
    for (const std::string group : {"225.1.1.1", "ff2e::1"}) {
        {
            const PlainSocket astray = PlainSocket(hosts["b"], group).join();
            const Json finding = hosts.consult("b").at("group-route");
            CHECK_THAT(finding.at("problem"), has_text(group) && has_text("host-groups"));
            hosts.sh("b", finding.at("fix"));
        }
        const PlainSocket receiver = PlainSocket(hosts["b"], group).join();
        hosts.await_group("a", group, 1);
        CHECK(hosts.consult("b").empty());
        CHECK(hosts.consult("a").contains("group-route"));
    }
    hosts.sh("b", "ip route add 224.0.0.0/4 dev bier0");
    hosts.sh("b", hosts.consult("b").at("link-local-groups").at("fix"));
    CHECK(hosts.consult("b").empty());
}

TEST_CASE("doctor gives the cause of each drop that only labels and UDP have", "[one-underlay]") {
    const TestRouter router(small_domain, "xdp", {}, Underlay::named("udp-ipv6"));
    const Bier sound{.bits = {2}};
    std::map<std::string, std::pair<Frame, std::string>> faults;
    const auto add = [&](const char* reason, const char* cause, const auto& damage) {
        Bier packet = router.addressed_to("dut", sound);
        damage(packet);
        faults[reason] = {router.arriving("core0", packet), cause};
    };
    add("wrong-label", "another label for this router", [](Bier& one) { one.bift_id = 77; });
    add("deep-label-stack", "more labels", [](Bier& one) { one.is_bottom_of_stack = false; });
    add("bad-nibble", "other MPLS traffic", [](Bier& one) { one.nibble = 4; });
    add("bad-udp-checksum", "zero-checksum: accept", [](Bier& one) { one.has_checksum = false; });
    add("bad-udp-length", "UDP length", [](Bier&) {});
    faults["bad-udp-length"].first.octets.at(14 + 40 + 4) = 0xff;
    for (const auto& [reason, fault] : faults)
        router.send(fault.first);
    REQUIRE(eventually([&] { return router.drops().size() == faults.size(); }));

    for (const Json findings = consult(router, small_domain).second; const Json& finding : findings)
        if (finding.at("check") == "drops") {
            const auto fault = faults.extract(finding.at("subject"));
            REQUIRE(fault);
            CHECK_THAT(finding.at("problem"), has_text(fault.mapped().second));
            CHECK_THAT(finding.at("fix"), has_text("bierctl "));
        }
    CHECK(faults.empty());
}

TEST_CASE("doctor misses a route of host-groups where no daemon puts it back", "[tools]") {
    Hosts hosts({{"a", with_host_interface}}, "host-groups: [239.0.0.0/8, 'ff1e::/16']\n");
    hosts.sh("a",
             "ip route add default via 192.0.2.254; bierctl apply " + hosts.file() + " --node a");
    for (const char* route : {"239.0.0.0/8", "multicast ff1e::/16 table local"}) {
        CHECK(hosts.consult("a").empty());
        hosts.sh("a", std::string("ip route delete ") + route);
        hosts.sh("a", hosts.consult("a").at("host-setup").at("fix"));
    }
    CHECK(hosts.consult("a").empty());
}
