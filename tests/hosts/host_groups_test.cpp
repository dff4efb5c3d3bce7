// `host-groups`: programs that name no interface, or another than the host interface.
#include <fmt/format.h>

#include "kernel/tc_hook.hpp"
#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

// For tests that take a router's IPv4 address away.
const Underlay in_ipv6{underlay().encapsulation, false};

} // namespace

TEST_CASE("every kind of sender reaches every kind of receiver once") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    const int reverse_path_filter = GENERATE(0, 1);
    for (const char* name : {"a", "b"})
        hosts.sh(name,
                 fmt::format("sysctl -w net.ipv4.conf.all.rp_filter={}", reverse_path_filter));
    hosts.start();
    const lab::PacketSocket wire(hosts["switch"]);
    for (const std::string group : both_groups) {
        const Address own = address(address(group).is_ipv4() ? "192.0.2.1" : "2001:db8:b::1");
        const PlainSocket by_route = PlainSocket(hosts["b"], group).join("bier0");
        const PlainSocket on_nic = PlainSocket(hosts["b"], group).join("eth0");
        const PlainSocket beside = PlainSocket(hosts["a"], group).join();
        const Receivers all{&by_route, &on_nic, &beside};
        const auto sender = [&] { return PlainSocket(hosts["a"], group); };
        await_stream(sender(), all);

        std::map<std::string, PlainSocket> senders;
        senders.emplace("plain", sender());
        senders.emplace("connected", sender().connect());
        senders.emplace("bound", sender().bind_to(own.text()));
        senders.emplace("on the NIC", sender().send_on("eth0"));
        senders.emplace("on the host interface", sender().send_on("bier0").connect());
        for (const auto& [kind, socket] : senders) {
            INFO(kind << " to " << group << " with rp_filter " << reverse_path_filter);
            // Those that fill the NIC's MTU in either family, and one in fragments.
            for (const std::size_t size : {1U, 1452U, 1472U, 20000U})
                expect_datagram(socket, all, {}, size);
            socket.send("who");
            for (const PlainSocket* receiver : all)
                for (const Datagram& datagram : receiver->collect(1))
                    CHECK((datagram.source == own && datagram.ttl == 1));
        }
        sender().connect().segment_at(1000).send(std::string(2500, 's'));
        for (const PlainSocket* receiver : all)
            CHECK(receiver->collect(3).size() == 3);
        sender().with_ttl(255).send("far");
        CHECK(by_route.collect(1).at(0).ttl == 255);
    }
    // None crossed the switch as plain multicast.
    while (const auto frame = wire.receive(0ms))
        CHECK_FALSE(((frame->octets[0] & 1) != 0 && frame->octets.size() > 1000));
    Counts drops = nonzero(hosts["a"], "drops");
    drops.erase("no-listener"); // the first datagrams may be ahead of b's join
    CAPTURE(drops);
    CHECK(drops.empty());
    CHECK(nonzero(hosts["b"], "drops").empty());
    CHECK(hosts.consult("b").empty());
}

TEST_CASE("what the kernel loops back to the sender's own machine stays as it is") {
    Hosts hosts({{"a", with_host_interface}}, with_host_groups);
    hosts.start();
    // Read as if it had an Ethernet header, each of these would be for a host group.
    for (const std::string group : {"239.1.1.1", "ff1e::ff1e"}) {
        const PlainSocket beside = PlainSocket(hosts["a"], group).join();
        const std::string data(100, '\xef');
        PlainSocket(hosts["a"], group).send(data);
        const std::vector<Datagram> got = beside.collect(1);
        CHECK((got.size() == 1 && got[0].data == data));
    }
}

TEST_CASE("a host without any IPv4 address sends and receives IPv4", "[slow]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups,
                in_ipv6);
    for (const char* name : {"a", "b"})
        hosts.sh(name, "ip -4 address flush dev eth0; sysctl -w net.ipv4.conf.all.rp_filter=1");
    hosts.start();
    const PlainSocket receiver = PlainSocket(hosts["b"], "239.1.1.1").join();
    const PlainSocket early = PlainSocket(hosts["a"], "239.1.1.1").connect();
    await_stream(early, {&receiver});
    early.send("who");
    CHECK(receiver.collect(1).at(0).source == address("169.254.1.1"));

    INFO("once DHCP has answered");
    hosts.sh("a", "ip address add 192.0.2.1/24 dev eth0; ip route add default via 192.0.2.254");
    CHECK(eventually([&] {
        PlainSocket(hosts["a"], "239.1.1.1").connect().send("who");
        const std::vector<Datagram> got = receiver.collect(0);
        return !got.empty() && got.back().source == address("192.0.2.1");
    }));
    expect_datagram(early, {&receiver});
    CHECK_THAT(hosts.sh("a", "ip route get 169.254.169.254"), has_text("dev eth0"));
}

TEST_CASE("a sender is caught on whichever interface holds its source", "[slow]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups,
                in_ipv6);
    hosts.start();
    // All of these come after the router.
    hosts.add_site("a", "second", "office", 2);
    hosts.sh("a",
             "ip address add 198.51.100.1/24 dev second; ip address add 203.0.113.1 dev lo;"
             "ip tuntap add vpn mode tun; ip link set vpn up; ip address add 10.8.0.1 dev vpn");
    const PlainSocket remote = PlainSocket(hosts["b"], "239.1.1.1").join();
    const PlainSocket beside = PlainSocket(hosts["a"], "239.1.1.1").join();
    const PlainSocket office = PlainSocket(hosts["office"], "239.1.1.1").join();
    for (const char* source : {"203.0.113.1", "10.8.0.1"}) {
        INFO(source);
        const PlainSocket sender = PlainSocket(hosts["a"], "239.1.1.1").bind_to(source);
        await_stream(sender, {&remote, &beside});
        expect_datagram(sender, {&remote, &beside}, {&office}, 1472);
    }
    const PlainSocket named = PlainSocket(hosts["a"], "239.1.1.1").send_on("second");
    await_stream(named, {&remote, &beside, &office});
    expect_datagram(named, {&remote, &beside, &office});
    expect_datagram(PlainSocket(hosts["a"], "239.1.1.1").bind_to("127.0.0.1"), {}, {&remote});

    INFO("where Linux takes a connected socket unasked, the stream does not leak");
    hosts.sh("a", "ip -4 address flush dev eth0; ip address flush dev vpn");
    REQUIRE(eventually([&] {
        return hosts.sh("a", "ip route show 239.0.0.0/8").find("198.51.100.1") != std::string::npos;
    }));
    hosts.sh("a", "bierctl apply " + hosts.file() + " --node a");
    expect_datagram(PlainSocket(hosts["a"], "239.1.1.1").connect(), {&remote, &beside}, {&office});
}

TEST_CASE("an access LAN is one hop from the host interfaces") {
    Hosts hosts({{"a", "host-interface: bier0, access: [eth1]"},
                 {"b", "host-interface: bier0, access: [eth1]"}},
                with_host_groups);
    hosts.add_site("a", "eth1", "near", 1);
    hosts.add_site("b", "eth1", "far", 2);
    hosts.start();
    for (const std::string group : both_groups) {
        INFO(group);
        const PlainSocket host = PlainSocket(hosts["b"], group).join();
        const PlainSocket near = PlainSocket(hosts["near"], group).join();
        const PlainSocket far = PlainSocket(hosts["far"], group).join();
        const PlainSocket two_hops = PlainSocket(hosts["a"], group).with_ttl(2);
        await_stream(two_hops, {&host, &near, &far});
        two_hops.send("how far");
        CHECK(host.collect(1).at(0).ttl == 2);
        CHECK(near.collect(1).at(0).ttl == 1);
        CHECK(far.collect(1).at(0).ttl == 1);
        expect_datagram(PlainSocket(hosts["a"], group), {&host}, {&near, &far});
        expect_datagram(PlainSocket(hosts["near"], group), {&near}, {&host, &far});
        expect_datagram(PlainSocket(hosts["near"], group).with_ttl(2), {&near, &host, &far});
        // The program is on its LAN and on the hosts' link at once.
        expect_datagram(PlainSocket(hosts["a"], group).send_on("eth1"), {&near, &host}, {&far});
        expect_datagram(PlainSocket(hosts["a"], group).send_on("eth1").with_ttl(2),
                        {&near, &host, &far});
    }
    CHECK(nonzero(hosts["a"], "drops") == Counts{{"payload-ttl-expired", 2}});
    CHECK(nonzero(hosts["b"], "drops") == Counts{{"payload-ttl-expired", 4}});
    CHECK(nonzero(hosts["a"], "events").at("kept-for-ttl") == 2);
}

TEST_CASE("link-local groups and local-groups stay on the LAN", "[slow]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}},
                with_joins + "host-groups: [224.0.0.0/4, 'ff00::/8']\n"
                             "local-groups: [239.255.255.250, 'ff05::c']\n");
    hosts.sh("a", "ip route add default via 192.0.2.254");
    hosts.start();
    // That makes eth0's route for IPv6 groups younger than the host interface's.
    hosts.sh("a",
             "ip link set eth0 down; ip link set eth0 up; ip route add default via 192.0.2.254;"
             "ip address add 2001:db8:b::1/64 dev eth0");
    REQUIRE(eventually([&] {
        return !hosts.sh("a", "ip -6 address show dev eth0 scope link -tentative").empty();
    }));
    for (const std::string group :
         {"224.0.0.251", "ff02::fb", "ff12::1", "239.255.255.250", "ff05::c"}) {
        INFO(group);
        const PlainSocket neighbor = PlainSocket(hosts["b"], group).join("eth0");
        const PlainSocket across = PlainSocket(hosts["b"], group).join("bier0");
        await_stream(PlainSocket(hosts["a"], group), {&neighbor});
        expect_datagram(PlainSocket(hosts["a"], group), {&neighbor}, {&across});
    }
    for (const std::string group : {"224.0.1.1", "239.255.255.251", "ff03::1", "ff05::d"}) {
        INFO(group);
        const PlainSocket across = PlainSocket(hosts["b"], group).join("bier0");
        await_stream(PlainSocket(hosts["a"], group), {&across});
    }
}

TEST_CASE("a boundary keeps its groups from crossing a port either way", "[slow]") {
    Hosts hosts({{"a", "access: [eth1], group-boundaries: {eth1: [239.1.0.0/16, 'ff1e::100/120']}"},
                 {"b", with_host_interface}},
                GENERATE(as<std::string>{}, with_host_groups,
                         std::string("host-groups: [239.0.0.0/8, 'ff1e::/16']\nflows:\n") +
                             "- {group: 239.1.1.1, from: [a, b], to: [a, b]}\n"
                             "- {group: 'ff1e::101', from: [a, b], to: [a, b]}\n"
                             "- {group: 239.2.1.1, from: [a, b], to: [a, b]}\n"));
    hosts.add_site("a", "eth1", "site", 1);
    hosts.start();
    const bool is_static = !show(hosts["a"], "flows").at("flows").empty();
    for (const std::string group : {"239.1.1.1", "ff1e::101", "239.2.1.1"}) {
        INFO(group);
        const PlainSocket outside = PlainSocket(hosts["site"], group).join();
        const PlainSocket inside = PlainSocket(hosts["b"], group).join();
        const PlainSocket inward = PlainSocket(hosts["site"], group).with_ttl(8);
        const PlainSocket outward = PlainSocket(hosts["b"], group).with_ttl(8);
        if (group == "239.2.1.1") {
            if (!is_static) // a datagram ahead of the joins would count as a drop
                hosts.await_group("a", group, 1, 1);
            await_stream(inward, {&inside, &outside});
            await_stream(outward, {&inside, &outside});
            continue;
        }
        std::this_thread::sleep_for(300ms); // for the joins to spread, if they would
        expect_datagram(inward, {&outside}, {&inside});
        expect_datagram(outward, {&inside}, {&outside});
    }
    // A join behind the boundary asks for nothing, but the file's flows come all the same.
    CHECK(nonzero(hosts["a"], "drops") == Counts{{"group-boundary", is_static ? 4 : 2}});
    CHECK(show(hosts["a"], "boundary").at("group-boundaries") ==
          Json{{"eth1", {"239.1.0.0/16", "ff1e::100/120"}}});
}

TEST_CASE("the daemon puts back what is taken from the host and down undoes all of it", "[slow]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.plug("a", "second", "office", "eth0");
    hosts.sh("a",
             "ip address add 198.51.100.1/24 dev second; sysctl -w net.ipv4.conf.all.rp_filter=1");
    const auto state = [&] {
        return hosts.sh("a", "ip -brief address; ip rule; ip route show table all; tc qdisc;"
                             "sysctl -a -r 'ipv4.conf'");
    };
    std::string before = state();
    REQUIRE(eventually([&] { // the kernel adds its own routes a moment after the carrier
        std::this_thread::sleep_for(1100ms);
        return std::exchange(before, state()) == state();
    }));
    hosts.start();
    for (const char* damage :
         {"ip route flush dev bier0; ip -6 route flush dev bier0 table local",
          "ip rule delete priority 177", "ip route flush table 45542", "ip link set bier0 down",
          "ip address flush dev bier0", "sysctl -w net.ipv4.conf.bier0.rp_filter=1",
          "for i in bier0 eth0;do tc qdisc replace dev $i clsact;tc qdisc del dev $i clsact;done",
          "ip link set bier0 address 02:00:00:00:00:77", "ip link delete bier0"}) {
        INFO(damage);
        hosts.sh("a", damage);
        REQUIRE(eventually([&] {
            return hosts.sh("a", "ip route show 239.0.0.0/8").find("bier0") != std::string::npos &&
                   hosts.sh("a", "ip -6 route show table local").find("ff1e::/16") !=
                       std::string::npos;
        }));
        for (const std::string group : both_groups) {
            const PlainSocket here = PlainSocket(hosts["a"], group).join("bier0");
            const PlainSocket there = PlainSocket(hosts["b"], group).join();
            await_stream(PlainSocket(hosts["a"], group).connect(), {&here, &there});
            await_stream(PlainSocket(hosts["b"], group), {&here, &there});
        }
        // Or these joins would pass for the next round's.
        for (const char* group : both_groups)
            for (const char* router : {"a", "b"})
                hosts.await_group(router, group, 0);
    }
    hosts.sh("a", "bierctl down");
    CHECK(state() == before);
}

TEST_CASE("taking host-groups out of the file takes their routes and filters away") {
    Hosts hosts({{"a", with_host_interface}}, "", Underlay{});
    hosts.sh("a", "ip -4 address flush dev eth0; ip address add 10.0.0.1 dev lo");
    const auto state_after = [&](const std::string& more) {
        const TempFile file(in_ipv6.rewritten(read_file(hosts.file()) + more));
        hosts.sh("a", "bierctl apply " + file.path() + " --node a");
        return hosts.sh("a", "ip route show table all type unicast | grep bier0 | grep -v fe80;"
                             "ip -6 route show table local type multicast; tc qdisc") +
               (hosts["a"].run(
                    [] { return kernel::find_tc_program(loopback, kernel::Hook::egress); })
                    ? "catches on lo"
                    : "");
    };
    const std::string without = state_after("");
    CHECK_THAT(state_after("host-groups: [239.0.0.0/8, 'ff1e::/16']"),
               has_text("239.0.0.0/8 dev bier0 proto static scope link src 10.0.0.1") &&
                   has_text("ff1e::/16 dev bier0 proto static src 2001:db8:b::1") &&
                   has_text("catches on lo"));
    CHECK_THAT(state_after("host-groups: [239.0.0.0/9]"),
               has_text("239.0.0.0/9") && !has_text("239.0.0.0/8") && !has_text("ff1e"));
    CHECK(state_after("") == without);
}
