// Listeners and senders on the router's own side of an access port: its sockets, and macvlans.
#include <fmt/format.h>

#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

TEST_CASE("a socket on an access port hears the LAN and the domain and reaches both") {
    Hosts hosts({{"a", with_lan}, {"b", with_host_interface}}, with_host_groups);
    hosts.add_site("a", "eth1", "site", 1);
    hosts.sh(
        "a",
        "ip address add 198.51.100.254/24 dev eth1; ip address add 2001:db8:c::fe/64 dev eth1");
    hosts.start();
    for (const std::string group : both_groups) {
        INFO(group);
        const PlainSocket recorder = PlainSocket(hosts["a"], group).join("eth1");
        const PlainSocket camera = PlainSocket(hosts["site"], group).with_ttl(8);
        await_stream(camera, {&recorder});
        const PlainSocket remote = PlainSocket(hosts["b"], group).join();
        await_stream(camera, {&recorder, &remote});
        expect_datagram(camera, {&recorder, &remote});
        const PlainSocket afar = PlainSocket(hosts["b"], group).with_ttl(8);
        await_stream(afar, {&recorder, &remote});
        expect_datagram(afar, {&recorder, &remote});
        const PlainSocket viewer = PlainSocket(hosts["site"], group).join();
        expect_datagram(PlainSocket(hosts["a"], group).send_on("eth1").with_ttl(8),
                        {&recorder, &remote, &viewer});
    }
    INFO("without such a socket, the packets are back in XDP");
    const PlainSocket remote = PlainSocket(hosts["b"], "239.1.1.1").join();
    hosts.sh("site", "ethtool -K eth0 tx off");
    CHECK(eventually([&] {
        const std::uint64_t before = packets_on(hosts["a"], "xdp");
        PlainSocket(hosts["site"], "239.1.1.1").with_ttl(8).send("fast");
        return !remote.collect(0).empty() && packets_on(hosts["a"], "xdp") == before + 2;
    }));
}

TEST_CASE("apply without a daemon keeps a socket's stream and doctor tells of a later join",
          "[tools]") {
    Hosts hosts(
        {{"a", with_lan}, {"b", with_lan}},
        "flows: [{group: 239.1.1.1, from: a, to: [b]}, {group: 239.2.2.2, from: a, to: [b]}]\n");
    hosts.add_site("a", "eth1", "site", 1);
    const PlainSocket recorder = PlainSocket(hosts["a"], "239.1.1.1").join("eth1");
    hosts.sh("a", "bierctl apply " + hosts.file() + " --node a");
    expect_datagram(PlainSocket(hosts["site"], "239.1.1.1").with_ttl(8), {&recorder});
    CHECK(hosts.consult("a").empty());

    const PlainSocket late = PlainSocket(hosts["a"], "239.2.2.2", 5002).join("eth1");
    hosts.sh("a", hosts.consult("a").at("local-join").at("fix"));
    expect_datagram(PlainSocket(hosts["site"], "239.2.2.2", 5002).with_ttl(8), {&late});
    CHECK(hosts.consult("a").empty());
}

TEST_CASE("doctor tells of a join on an interface without an address", "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.sh("b", "ip link add bare up type veth peer name other && ip link set other up");
    hosts.start();
    const PlainSocket listener = PlainSocket(hosts["b"], "239.1.1.1").join("bare");
    CHECK(hosts.consult("b").at("local-join").at("subject") == "bare");

    hosts.sh("b", "ip address add 203.0.113.1/24 dev bare");
    await_stream(PlainSocket(hosts["a"], "239.1.1.1"), {&listener});
    CHECK_FALSE(hosts.consult("b").contains("local-join"));
}

TEST_CASE("a container on a macvlan of an access port joins and receives and sends") {
    Hosts hosts({{"a", with_lan}, {"b", with_host_interface}},
                replaced(with_host_groups, "100}", "100, query-interval: 2}"));
    hosts.add_site("a", "eth1", "site", 1);
    const std::string mode = GENERATE("bridge", "private");
    hosts.sh("a", fmt::format("ip link add link eth1 name pod netns {} type macvlan mode {}",
                              hosts["pod"].name(), mode));
    hosts.sh("pod", "ip link set pod name eth0 up");
    hosts.address_site("pod", 2);
    hosts.start();
    std::map<std::string, PlainSocket> pods;
    for (const std::string group : both_groups) {
        const auto port = static_cast<std::uint16_t>(address(group).family());
        pods.emplace(group, PlainSocket(hosts["pod"], group, port).join());
        await_stream(PlainSocket(hosts["b"], group, port).with_ttl(8), {&pods.at(group)});
    }
    std::this_thread::sleep_for(6s); // without answers to the queries, the joins last 5
    for (const auto& [group, pod] : pods) {
        INFO(group << " in mode " << mode);
        const auto port = static_cast<std::uint16_t>(address(group).family());
        expect_datagram(PlainSocket(hosts["b"], group, port).with_ttl(8), {&pod});
        const PlainSocket remote = PlainSocket(hosts["b"], group, port).join();
        const PlainSocket site = PlainSocket(hosts["site"], group, port).join();
        for (const char* from : {"pod", "site", "b"}) {
            INFO("from " << from);
            const PlainSocket sender = PlainSocket(hosts[from], group, port).with_ttl(8);
            await_stream(sender, {&pod, &remote, &site});
            expect_datagram(sender, {&pod, &remote, &site});
        }
    }
    pods.clear();
    for (const char* group : both_groups)
        hosts.await_group("b", group, 0);
}
