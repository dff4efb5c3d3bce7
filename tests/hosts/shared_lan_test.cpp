// Several routers on one LAN, with no key in the file that says so.
#include <csignal>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "lab/services.hpp"
#include "net/interfaces.hpp"
#include "support/host_stream.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const char* const with_lan_and_host = "access: [eth1], host-interface: bier0";

Json lan_of(Hosts& hosts, const std::string& router) {
    const Json segments = show(hosts[router], "segments")["segments"];
    return segments.empty() ? Json::object({{"members", Json::array()}}) : segments[0];
}

// Until those routers know each other, and just one of them has each tag.
void await_lan(Hosts& hosts, const std::vector<std::string>& routers) {
    for (const std::string& router : routers) {
        Json lan;
        const auto is_shared_out = [&](const char* key) {
            std::multiset<int> tags;
            for (const Json& member : lan["members"])
                tags.insert(member[key].begin(), member[key].end());
            return tags.size() == 4096 && std::set(tags.begin(), tags.end()).size() == 4096;
        };
        const bool has_settled = eventually([&] {
            lan = lan_of(hosts, router);
            return lan["members"].size() == routers.size() && lan["state"] == "open" &&
                   is_shared_out("tags") && is_shared_out("ingress-tags");
        });
        INFO(router << "'s log is\n" << lab::log_of(hosts[router], "bierctl"));
        REQUIRE(has_settled);
    }
}

void await_members(Hosts& hosts, const std::string& router, std::size_t count) {
    REQUIRE(eventually([&] { return lan_of(hosts, router)["members"].size() == count; }));
}

Mac mac_in(Hosts& hosts, const std::string& name, const std::string& port) {
    return hosts[name].configure(
        [&](net::Netlink& netlink) { return net::get_interface(netlink, port).mac; });
}

PlainSocket sender_in(Hosts& hosts, const std::string& name, const std::string& group,
                      const std::string& port = "eth0") {
    return PlainSocket(hosts[name], group).send_on(port).with_ttl(8);
}

} // namespace

TEST_CASE("routers that share a LAN bring each datagram once") {
    Hosts hosts({{"a", with_lan_and_host},
                 {"a2", with_lan_and_host},
                 {"b", with_lan},
                 {"b2", with_lan},
                 {"b3", with_lan_and_host}},
                with_host_groups);
    hosts.add_lan("left", {"a", "a2"}, {"camera", "recorder"}, 1);
    hosts.add_lan("right", {"b", "b2", "b3"}, {"screen"}, 3);
    hosts.sh(
        "a2",
        "ip address add 198.51.100.102/24 dev eth1; ip address add 2001:db8:c::102/64 dev eth1");
    if (GENERATE(true, false)) // then they take XDP, and else go round by tc
        hosts.sh("camera", "ethtool -K eth0 tx off");
    hosts.start();
    await_lan(hosts, {"a", "a2"});
    await_lan(hosts, {"b", "b2", "b3"});
    for (const char* group : both_groups) {
        INFO(group);
        const PlainSocket screen = PlainSocket(hosts["screen"], group).join("eth0");
        const PlainSocket recorder = PlainSocket(hosts["recorder"], group).join("eth0");
        const PlainSocket on_standby = PlainSocket(hosts["b3"], group).join("bier0");
        const Receivers all{&screen, &recorder, &on_standby};
        for (const auto& [name, port] : {std::pair("camera", "eth0"),
                                         {"screen", "eth0"},
                                         {"a", "bier0"},
                                         {"a2", "bier0"},
                                         {"a2", "eth1"}}) {
            INFO("from " << port << " of " << name);
            const PlainSocket sender = sender_in(hosts, name, group, port);
            await_stream(sender, all);
            for (const std::size_t size : {100U, 1400U})
                expect_datagram(sender, all, {}, size);
        }
    }
    // No router keeps another joined.
    for (const char* group : both_groups)
        for (const char* router : {"a", "b"})
            hosts.await_group(router, group, 0);

    const Json lan = lan_of(hosts, "b2");
    CHECK(lan["esi-from"] == "lan");
    CHECK(lan["members"][0]["name"] == "b");
    CHECK(lan["members"][0]["mac"] == mac_in(hosts, "b", "eth1").text());
    CHECK_THAT(hosts.bierctl_in("b2", {"show", "segments"}).out,
               has_text("eth1: open, a shared LAN") && has_text("Takes into the domain"));
    for (const char* router : {"a2", "b2"})
        for (const auto& [check, finding] : hosts.consult(router)) {
            INFO(finding);
            CHECK(finding["severity"] != "error");
        }
}

TEST_CASE("a router that joins a LAN interrupts nothing, and takes over when the forwarder dies") {
    Hosts hosts({{"a", with_lan}, {"b", with_lan}, {"a2", with_lan}, {"b2", with_lan}}, with_joins);
    hosts.add_lan("left", {"a", "a2"}, {"camera"}, 1);
    hosts.add_lan("right", {"b", "b2"}, {"screen"}, 2);
    hosts.start("a");
    hosts.start("b");
    HostStream four(hosts, "camera", {"screen"});
    HostStream six(hosts, "screen", {"camera"}, "ff1e::101");
    const auto expect_whole = [&](std::size_t more) {
        four.expect_whole(more);
        six.expect_whole(1);
    };
    const auto await_streams = [&] {
        four.await_all();
        six.await_all();
    };
    hosts.start("a2");
    hosts.start("b2");
    await_lan(hosts, {"a", "a2"});
    await_lan(hosts, {"b", "b2"});
    expect_whole(20);

    // The forwarders' programs go on answering for them.
    for (const char* router : {"a", "b"})
        lab::stop_service(hosts[router], "bierctl", SIGKILL);
    expect_whole(200);
    CHECK(hosts.consult("a").contains("shared-lan"));
    kernel::Active(datapath_of(hosts["a"]))->build = 1; // so that it upgrades
    hosts.start("a");
    hosts.start("b");
    expect_whole(50);

    hosts.sh("left", "ip link set dev to-a nomaster");
    await_members(hosts, "a2", 0);
    await_streams();
    hosts.sh("right", "ip link set dev to-b down");
    await_members(hosts, "b2", 0);
    await_streams();
    hosts.sh("right", "ip link set dev to-b up");
    await_lan(hosts, {"b", "b2"});
    expect_whole(20);

    // It is still on the LAN, but of no use there.
    hosts.set_silent("b2");
    await_members(hosts, "b", 0);
    await_streams();
}

TEST_CASE("nothing loops when a cable joins two LANs") {
    const bool has_one_router = GENERATE(false, true);
    Hosts hosts({{"a", has_one_router ? "access: [eth1, eth2]" : with_lan}, {"b", with_lan}},
                with_joins);
    hosts.add_lan("left", {"a"}, {"camera", "recorder"}, 1);
    hosts.add_lan("right", {}, {"screen"}, 3);
    hosts.add_lan("right", {has_one_router ? "a" : "b"}, {}, 0, has_one_router ? "eth2" : "eth1");
    if (has_one_router)
        hosts.add_site("b", "eth1", "far", 4);
    hosts.plug("left", "cable", "right", "cable");
    hosts.sh("right", "ip link set dev cable master br0");
    hosts.start();
    const PlainSocket screen = PlainSocket(hosts["screen"], "239.1.1.1").join();
    const PlainSocket recorder = PlainSocket(hosts["recorder"], "239.1.1.1").join();
    const PlainSocket sender = sender_in(hosts, "camera", "239.1.1.1");
    await_stream(sender_in(hosts, "screen", "239.1.1.1"), {&screen, &recorder});
    await_stream(sender, {&screen, &recorder});

    // So that the programs alone have to stop it.
    for (const char* router : {"a", "b"})
        lab::signal_service(hosts[router], "bierctl", SIGSTOP);
    hosts.sh("left", "ip link set dev cable master br0");
    sender.send("round and round");
    std::multiset<int> ttls;
    for (const Datagram& one : screen.collect(3))
        ttls.insert(one.ttl);
    CHECK(ttls == std::multiset{7, 7, 8}); // by the cable, and once through each port
    CHECK(nonzero(hosts["a"], "drops")["split-horizon"] >= 1);
    for (const char* router : {"a", "b"})
        lab::signal_service(hosts[router], "bierctl", SIGCONT);

    if (has_one_router)
        REQUIRE(eventually([&] {
            const Json segments = show(hosts["a"], "segments")["segments"];
            return segments.size() == 2 && segments[0]["state"] == "open" &&
                   segments[1]["state"] == "spare";
        }));
    else
        await_lan(hosts, {"a", "b"});
    await_stream(sender, {&screen, &recorder});
    expect_datagram(sender, {&screen, &recorder});

    hosts.sh("left", "ip link set dev cable nomaster");
    await_members(hosts, "a", 0);
    await_stream(sender, {&screen, &recorder});
    expect_datagram(sender, {&screen, &recorder});
}

TEST_CASE("on a shared LAN a flow is served once, by a router that the file names for it") {
    Hosts hosts({{"a", with_lan}, {"a2", with_lan}, {"b", with_lan}, {"b2", with_lan}}, R"(flows:
  - {group: 239.1.1.1, from: [a, a2], to: [b, b2]}
  - {group: 239.1.1.2, from: a2, to: [b2]}
  - {group: 239.1.1.3, from: a, to: [b]}
  - {group: "ff1e::104", from: [a, a2], to: [a, a2, b, b2]}
  - {group: "ff1e::104", from: [b, b2], to: [a, a2, b, b2]}
)");
    hosts.add_lan("left", {"a", "a2"}, {"camera"}, 1);
    hosts.add_lan("right", {"b", "b2"}, {"screen"}, 2);
    hosts.start();
    for (const char* router : {"a", "a2", "b", "b2"})
        await_members(hosts, router, 2);
    for (const char* group : {"239.1.1.1", "239.1.1.2", "239.1.1.3", "ff1e::104"}) {
        INFO(group);
        const PlainSocket screen = PlainSocket(hosts["screen"], group).join("eth0");
        const PlainSocket sender = sender_in(hosts, "camera", group);
        await_stream(sender, {&screen});
        expect_datagram(sender, {&screen});
    }
}

TEST_CASE("a host cannot take part in a LAN's election by forging or replaying its messages") {
    Hosts hosts({{"a", with_lan}, {"a2", with_lan}, {"b", with_lan}}, with_joins);
    hosts.add_lan("left", {"a", "a2"}, {"camera", "forger"}, 1);
    hosts.sh("left", "ip link set dev br0 type bridge ageing_time 0"); // so the host sees all
    hosts.add_site("b", "eth1", "screen", 3);
    const lab::PacketSocket wire(hosts["forger"]);
    hosts.start("a");
    hosts.start("a2", {"--metrics", "9631"});
    hosts.start("b");
    await_lan(hosts, {"a", "a2"});
    std::vector<Octets> frames;
    while (const auto frame = wire.receive({}))
        if (frame->octets.at(12) == 0x88 && frame->octets.at(13) == 0xb5)
            frames.push_back(frame->octets);
    REQUIRE(std::ranges::count(frames, 1, [](const Octets& one) { return one.at(18); }) >
            0); // probes
    // A Hello and a claim of all tags, in the name of the port of a router that is elsewhere.
    const Mac everyone{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
    const Octets port = big_endian(number(hosts["b"].configure([](net::Netlink& netlink) {
                                       return net::get_interface(netlink, "eth1").ifindex;
                                   })),
                                   4);
    const Octets& hello =
        *std::ranges::find(frames, 2, [](const Octets& one) { return one.at(18); });
    const Octets service(hello.begin() + 26, hello.begin() + 28);
    for (const Octets& message :
         {from_hex("102031e6 0200 0003") + port + service + Octets(32),
          from_hex("102031e6 0400 0003") + port + port + Octets(1028, 0xff)})
        frames.push_back(ethernet(everyone, mac_in(hosts, "b", "eth1"), 0x88b5, message));
    const std::jthread forging([&](const std::stop_token& stop) {
        for (std::size_t sent = 0; !stop.stop_requested() && sent < 60'000; sent++) {
            wire.send("eth0", frames[sent % frames.size()]);
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
    });
    HostStream stream(hosts, "camera", {"screen"});
    stream.expect_whole(150);
    await_lan(hosts, {"a", "a2"});

    hosts.sh("left", "ip link set dev to-a nomaster");
    await_members(hosts, "a2", 0);
    stream.await_all();
    stream.expect_whole(100);
    CHECK(lan_of(hosts, "a2")["members"].empty());
    CHECK_THAT(hosts.metrics("a2", 9631),
               has_text("\nbierctl_refused_lan_messages_total ") &&
                   !has_text("\nbierctl_refused_lan_messages_total 0\n"));
}

TEST_CASE("a host that has the MAC address of a router on another LAN is heard") {
    Hosts hosts({{"a", with_lan}, {"b", with_lan}}, with_joins);
    hosts.add_site("a", "eth1", "camera", 1);
    hosts.add_site("b", "eth1", "screen", 2);
    // As containers on two machines have.
    for (const auto& [name, port] : {std::pair("camera", "eth0"), {"b", "eth1"}})
        hosts.sh(name, fmt::format("ip link set dev {} address 02:42:ac:11:00:02", port));
    hosts.start();
    HostStream stream(hosts, "camera", {"screen"});
    stream.expect_whole(150);
    CHECK_THAT(hosts.consult("a")["shared-mac"].dump(), has_text("02:42:ac:11:00:02"));
}

TEST_CASE("a switch that shows only one router the reports hides no listener") {
    Hosts hosts({{"a", with_lan}, {"b", with_lan}, {"b2", with_lan}}, with_joins);
    hosts.add_site("a", "eth1", "camera", 1);
    hosts.add_lan("right", {"b", "b2"}, {"screen"}, 2);
    hosts.sh("right", "ip link set dev to-b type bridge_slave mcast_flood off");
    hosts.start();
    await_lan(hosts, {"b", "b2"});
    HostStream stream(hosts, "camera", {"screen"});
    stream.expect_whole();
    CHECK(lan_of(hosts, "b")["members"][0]["tags"].size() == 4096);
}
