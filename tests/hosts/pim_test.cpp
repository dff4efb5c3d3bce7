// The real routers between two PIM neighbours that the test plays, frame by frame.
#include <csignal>

#include <fmt/format.h>
#include <sys/socket.h>

#include "lab/services.hpp"
#include "support/hosts.hpp"
#include "support/pim_packets.hpp"
#include "support/plain_socket.hpp"
#include "support/tshark.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// On link n, the router is host 1 and its neighbour host 2.
class PimNeighbor {
public:
    PimNeighbor(Hosts& hosts, const std::string& router, const std::string& neighbor, int n,
                bool is_ipv4)
        : own{is_ipv4 ? fmt::format("10.{}.0.2", n) : "fe80::2"},
          its_router{is_ipv4 ? fmt::format("10.{}.0.1", n) : "fe80::1"} {
        hosts.plug(router, "eth1", neighbor, "eth0");
        for (const auto& [node, port, host] :
             {std::tuple(router, "eth1", 1), {neighbor, "eth0", 2}})
            hosts.sh(
                node,
                fmt::format("ip -6 address flush dev {0}; ip address add 10.{1}.0.{2}/24 dev {0};"
                            "ip address add fe80::{2}/64 dev {0}; ip address add "
                            "2001:db8:{1}::{2}/64 dev {0}",
                            port, n, host));
        wire_ = std::make_unique<lab::PacketSocket>(hosts[neighbor]);
    }

    void send(const Octets& packet) const {
        const bool is_ipv4 = packet.at(0) >> 4 == 4;
        const Mac group = Mac::of_group(
            Address::from(std::span(packet).subspan(is_ipv4 ? 16 : 24, is_ipv4 ? 4 : 16)));
        wire_->send("eth0", ethernet(group, host_mac, is_ipv4 ? 0x0800 : 0x86dd, packet));
    }

    // Until an IP packet has come for which it holds. Returns that.
    Octets await(const std::function<bool(const Octets&)>& holds) {
        Octets packet;
        REQUIRE(eventually([&] {
            while (const auto frame = wire_->receive({})) {
                packet.assign(frame->octets.begin() + 14, frame->octets.end());
                if (frame->octets[12] != 0x86 && frame->octets[13] != 0)
                    continue;
                frames.push_back(frame->octets);
                if (holds(packet))
                    return true;
            }
            return false;
        }));
        return packet;
    }
    void await(const Octets& wanted) {
        INFO("waiting for" << (Frame{"eth0", wanted}));
        await([&](const Octets& packet) { return packet == wanted; });
    }

    PimSender own;
    PimSender its_router;
    std::vector<Octets> frames; // all of IP so far

private:
    std::unique_ptr<lab::PacketSocket> wire_;
};

const char* const with_pim = "access: [eth1], pim: [eth1], host-interface: bier0";

} // namespace

TEST_CASE("a PIM router's Join brings a stream from behind another, also through a restart") {
    const bool is_ipv4 = GENERATE(true, false);
    const Udp datagram = is_ipv4 ? Udp{"198.51.100.7", "232.1.1.1"} : udp6();
    const std::string& group = datagram.group;
    Hosts hosts({{"a", with_pim}, {"b", with_pim}}, with_joins);
    PimNeighbor above(hosts, "a", "r1", 1, is_ipv4);
    PimNeighbor below(hosts, "b", "r2", 2, is_ipv4);
    hosts.sh("b", fmt::format("ip route add default via {} dev eth1", below.own.from));
    hosts.start();
    CHECK(hosts.consult("a").contains("pim-neighbors"));
    above.send(above.own.hello());
    below.send(below.own.hello());
    const Octets join = below.own.joins(below.its_router.from, group, {{datagram.source}});
    below.send(join);
    hosts.await_group("a", group, 1);
    hosts.sh("a", fmt::format("ip route add {} via {} dev eth1", datagram.source, above.own.from));
    const Octets joined = above.its_router.joins(above.own.from, group, {{datagram.source}});
    above.await(joined);
    for (int i = 0; i < 20; i++) {
        above.send(datagram.octets());
        below.await(datagram.after_one_hop().octets());
    }
    CHECK(eventually([&] {
        above.send(datagram.octets());
        below.await(datagram.after_one_hop().octets());
        return packets_on(hosts["a"], "xdp") > 0;
    }));

    // Another router forwards it onto the second link too.
    below.send(datagram.octets());
    below.await(below.its_router.assertion(group, datagram.source, 101, is_ipv4 ? 0 : 1024));
    CHECK(eventually([&] {
        below.send(datagram.octets());
        return nonzero(hosts["b"], "drops").contains("wrong-interface");
    }));
    CHECK_THAT(hosts.bierctl_in("b", {"show", "pim"}).out,
               has_text(below.own.from) && has_text("have joined 1 group"));
    if (is_ipv4) {
        CHECK(dissect(below.frames, {"pim.cksum.status", "_ws.malformed"},
                      {"-Y", "pim && pim.cksum.status != 1"})
                  .empty());
        CHECK_THAT(
            dissect(below.frames, {"pim.holdtime", "pim.dr_priority"}, {"-Y", "pim.type == 0"}),
            has_text("105"));
    }

    for (const char* router : {"a", "b"}) {
        lab::stop_service(hosts[router], "bierctl", SIGKILL);
        hosts.start(router, {"--metrics", "9631"});
        above.send(datagram.octets());
        below.await(datagram.after_one_hop().octets());
    }
    above.send(above.own.hello());
    above.await(joined);
    below.send(below.own.message(3, from_hex("0100")));
    CHECK(eventually([&] {
        return hosts.metrics("b", 9631).find("\nbierctl_pim_malformed_total 1\n") !=
               std::string::npos;
    }));

    REQUIRE(hosts.bierctl_in("a", {"down"}).status == 0);
    above.await(above.its_router.joins(above.own.from, group, {}, {{datagram.source}}));
    above.await(above.its_router.message(0, from_hex("0001 0002 0000")));
}

TEST_CASE("the RP gets a source's first datagram in a Register, and no more once it stops that") {
    const bool is_ipv4 = GENERATE(true, false);
    const std::string rp = is_ipv4 ? "10.1.0.2" : "2001:db8:1::2";
    const std::string group = is_ipv4 ? "239.1.1.1" : "ff1e::101";
    const std::string source = is_ipv4 ? "198.51.100.9" : "2001:db8:c::9";
    Hosts hosts({{"a", with_pim}, {"b", with_lan}},
                with_joins + fmt::format("pim: {{rendezvous-points: [{{address: '{}'}}]}}\n", rp));
    PimNeighbor above(hosts, "a", "r1", 1, is_ipv4);
    hosts.add_site("b", "eth1", "camera", 9);
    // The kernel puts the fragments of a large Register together.
    const Fd at_rp = hosts["r1"].run(
        [&] { return Fd(socket(is_ipv4 ? AF_INET : AF_INET6, SOCK_RAW | SOCK_NONBLOCK, 103)); });
    const auto take_register = [&]() -> Octets {
        Octets packet(2000);
        for (ssize_t size = 0; (size = recv(at_rp.get(), packet.data(), packet.size(), 0)) > 0;)
            if (const auto start = packet.begin() + (is_ipv4 ? 20 : 0); *start == 0x21)
                return {start + 8, packet.begin() + size};
        return {};
    };
    hosts.start();
    CHECK_THAT(hosts.consult("b")["pim"].dump(), has_text("no router has a route to the RP " + rp));
    above.send(above.own.hello(105, 1, 7, "2001:db8:1::2"));
    REQUIRE(
        eventually([&] { return show(hosts["b"], "pim")["rendezvous-points"][0]["bfr-id"] == 1; }));

    const PlainSocket sender = PlainSocket(hosts["camera"], group).send_on("eth0").with_ttl(8);
    const std::string data(is_ipv4 ? 1472 : 1452, 'x');
    sender.send(data);
    Octets carried;
    REQUIRE(eventually([&] { return !(carried = take_register()).empty(); }));
    REQUIRE(carried.size() == 1500);
    CHECK(carried.at(is_ipv4 ? 8 : 7) == 7);
    const Octets udp(carried.end() - 8 - std::ssize(data), carried.end());
    CHECK(udp == udp_datagram(address(source), address(group), (udp[0] * 256U) + udp[1], 5000,
                              {data.begin(), data.end()}));

    // The RP joins the source's tree, and then needs no more.
    above.send(above.own.joins(above.its_router.from, group, {{source}}));
    hosts.await_group("b", group, 1);
    sender.send("natively");
    above.await([](const Octets& packet) {
        return pim_type(packet) < 0 &&
               !std::ranges::search(packet, std::string("natively")).empty();
    });
    above.send(PimSender{rp, is_ipv4 ? "10.1.0.1" : "2001:db8:1::1"}.register_stop(group, source));
    REQUIRE(eventually([&] { return show(hosts["b"], "pim")["registering"] == 0; }));
    const Json sent = show(hosts["a"], "pim")["registers"];
    sender.send("only natively");
    above.await([](const Octets& packet) {
        return !std::ranges::search(packet, std::string("only")).empty();
    });
    CHECK(show(hosts["a"], "pim")["registers"] == sent);
    CHECK(sent == 2);
}

TEST_CASE("freeRtr's captured joins bring it the streams over BIER-MPLS", "[one-underlay]") {
    const auto path = vector_path("freertr/pim-over-bier.pcap");
    if (!path)
        return;
    const std::string file = R"(version: 1
membership: auto
sub-domains: [{id: 0, encapsulation: mpls}]
routers:
  dut: {bfr-id: 1, bfr-prefix: 192.0.2.1, core: [core0], access: [acc0], sub-domains: [{id: 0, bift-id: 197805}]}
  r2: {bfr-id: 2, bfr-prefix: 192.0.2.2, dialect: freertr, sub-domains: [{id: 0, bift-id: 231671}],
       pim-sources: [203.0.113.0/24]}
  r3: {bfr-id: 300, bfr-prefix: 192.0.2.3, dialect: freertr, sub-domains: [{id: 0, bift-id: 570786}]}
links: [[dut, r2], [r2, r3]]
)";
    const TestRouter router(file, "none", {}, {});
    const TestDaemon daemon(router, file);
    const auto replay = [&](std::size_t first, std::size_t end, const Json& joiners) {
        const std::vector<Octets> frames = read_pcap(*path);
        for (std::size_t i = first; i < end; i++)
            router.send({"core0", ethernet(router.mac_of("core0"), host_mac, 0x8847,
                                           {frames[i].begin() + 14, frames[i].end()})});
        CHECK(eventually([&] {
            const Json groups = router.show("groups")["groups"];
            return groups.size() == 2 && groups[0]["source"] == "198.51.100.18" &&
                   groups[0]["to-bfr-ids"] == joiners && groups[1]["to-bfr-ids"] == joiners;
        }));
    };
    replay(0, 12, {2, 300});
    replay(12, 14, {2});
    const auto await_copy = [&](const Octets& payload) {
        CHECK(eventually([&] {
            return std::ranges::any_of(router.collect(0), [&](const Frame& frame) {
                return frame.octets.size() > 58 &&
                       Octets(frame.octets.begin() + 58, frame.octets.end()) == payload &&
                       bits_of(frame.octets) == std::set{2U};
            });
        }));
    };
    const Udp datagram{"198.51.100.18", "233.252.0.1"};
    router.send({"acc0", datagram.frame(host_mac)});
    await_copy(datagram.after_one_hop().octets());

    const PlainSocket listener =
        PlainSocket(router.netns(), "232.1.1.1").join("acc0", "203.0.113.7");
    await_copy(
        PimSender{"192.0.2.1", "192.0.2.2"}.joins("192.0.2.2", "232.1.1.1", {{"203.0.113.7"}}));
}
