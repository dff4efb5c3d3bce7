// The program behind tools/demo. All that it prints comes from captures, sockets and bierctl.
#include <bitset>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <linux/if_ether.h>
#include <netinet/in.h>

#include "base/interrupt.hpp"
#include "cli/run_main.hpp"
#include "cli/views/table.hpp"
#include "config/load.hpp"
#include "lab/lab.hpp"
#include "lab/process.hpp"
#include "lab/sockets.hpp"
#include "net/ethtool.hpp"
#include "router/preflight.hpp"
#include "router/state.hpp"
#include "routing/tables/tables.hpp"

namespace {

using namespace bier;
using namespace bier::lab;
using namespace std::chrono_literals;

constexpr std::uint16_t udp_port = 5000;

void heading(std::string_view text) {
    fmt::print("\n== {}\n\n", text);
}

void show(const Lab& lab, const std::string& router, const std::string& topic) {
    const Outcome outcome =
        run({sibling_program("bierctl"), "show", topic, "--netns", lab.node(router).name()});
    if (outcome.status != 0)
        fail("{}", outcome.err);
    fmt::print("{}# bierctl show {}\n{}\n", router, topic, outcome.out);
}

std::string name_of(const Domain& domain, const bier_address& address) {
    const auto router =
        std::ranges::find(domain.routers, routing::from_wire(address), &Router::bfr_prefix);
    return router != domain.routers.end() ? router->name : routing::from_wire(address).text();
}

// The first BIERv6 packet that each tap saw.
std::map<std::string, Octets> first_packets(const PacketSocket& wire) {
    std::map<std::string, Octets> packets;
    while (const auto frame = wire.receive(50ms)) {
        const net::Bytes ip = net::Bytes(frame->octets).subspan(ETH_HLEN);
        if (net::read_as<bier_header>(ip).ipv6.next_header == IPPROTO_DSTOPTS)
            packets.try_emplace(frame->interface, ip.begin(), ip.end());
    }
    return packets;
}

void show_hops(const Lab& lab, const PacketSocket& wire) {
    struct Hop {
        const char* from;
        const char* interface;
        const char* to;
    };
    const auto packets = first_packets(wire);
    cli::Table table({"Link", "Source", "Destination", ">Hop Limit", ">TTL", "BitString"});
    for (const Hop& hop :
         {Hop{"pe1", "eth0", "p1"}, Hop{"p1", "eth1", "p2"}, Hop{"p2", "eth1", "pe2"},
          Hop{"p2", "eth2", "p3"}, Hop{"p3", "eth1", "pe3"}}) {
        const auto packet = packets.find(lab.tap(hop.from, hop.interface));
        if (packet == packets.end())
            fail("no packet went from {} to {}", hop.from, hop.to);
        const auto header = net::read_as<bier_header>(packet->second);
        const std::uint8_t last_octet =
            packet->second.at(bier_overhead(BIER_BIERV6, header.option.hdr_ext_len - 1U) - 1);
        table.add(
            {fmt::format("{} > {}", hop.from, hop.to), name_of(lab.domain(), header.ipv6.source),
             name_of(lab.domain(), header.ipv6.destination), std::to_string(header.ipv6.hop_limit),
             std::to_string(ntohl(header.fields.bift_id_ttl) & BIER_TTL_MASK),
             "..." + std::bitset<4>(last_octet).to_string()});
    }
    fmt::print("{}", table.text());
}

bool used_only_xdp(const Lab& lab) {
    return std::ranges::all_of(lab.domain().routers, [&](const Router& router) {
        const router::State state = lab.node(router.name).run(router::read_state);
        return std::ranges::all_of(state.counters.ports, [](const auto& port) {
            return port.second.rx_tc.packets + port.second.tx_tc.packets == 0;
        });
    });
}

int demonstrate(const std::string& file) {
    router::require_privileges();
    hide_namespaces();
    catch_interrupts();
    heading("The network of draft-xie-bier-ipv6-encapsulation-08, section 4");
    fmt::print("ce1 --- pe1 --- (p1) --- p2 ------------- pe2 --- ce2\n"
               "                          |\n"
               "                          +---- (p3) ---- pe3 --- ce3\n\n"
               "p1 and p3 are plain IPv6 routers. The domain file is {}.\n\n",
               file);
    const Lab lab(config::load_domain(file),
                  {.plain_routers = {{"p1", "pe1", "p2"}, {"p3", "p2", "pe3"}}, .taps = true});
    // A checksum left for the NIC to finish would take the first hop through tc.
    lab.node("pe1:eth1").run([] { net::set_offload("eth0", net::Offload::tx_checksum, false); });
    for (const std::string& warning : lab.start())
        fmt::print(stderr, "warning: {}\n", warning);
    show(lab, "p2", "interfaces");
    show(lab, "p2", "bift");

    const Address group = lab.domain().flows.at(0).key.group;
    const std::vector<std::string> sent{"hello 1", "hello 2", "hello 3"};
    const PacketSocket wire(lab.node(std::string(wire_node)));
    std::map<std::string, UdpReceiver> receivers;
    receivers.try_emplace("ce2", lab.node("pe2:eth1"), "eth0", group, udp_port);
    receivers.try_emplace("ce3", lab.node("pe3:eth1"), "eth0", group, udp_port);
    heading(fmt::format("ce1 sends {} UDP datagrams to {} from an ordinary socket", sent.size(),
                        group.text()));
    const UdpSender sender(lab.node("pe1:eth1"), "eth0", group, udp_port);
    for (const std::string& datagram : sent)
        sender.send(datagram);
    bool delivered = true;
    for (const auto& [name, receiver] : receivers) {
        const std::vector<std::string> got = receiver.collect(sent.size());
        fmt::print("{} received: {}\n", name, fmt::join(got, ", "));
        delivered = delivered && got == sent;
    }

    heading("The first datagram, captured on each link");
    show_hops(lab, wire);
    heading("Counters");
    for (const Router& router : lab.domain().routers)
        show(lab, router.name, "counters");

    if (!delivered)
        fail("a receiver did not get each datagram exactly once");
    if (!used_only_xdp(lab))
        fail("the datagrams arrived, but not all in native XDP; see the tc columns above");
    fmt::print("Each receiver got each datagram once, and every BIER hop ran in native XDP.\n");
    return 0;
}

} // namespace

int main(int argc, char** argv) {
    std::string file;
    return cli::run_main("bierdemo", argc, argv, [&](CLI::App& app) {
        app.description("Sends multicast through the network of the BIERv6 draft.");
        app.add_option("FILE", file, "The domain file of that network")->required();
        return [&] { return demonstrate(file); };
    });
}
