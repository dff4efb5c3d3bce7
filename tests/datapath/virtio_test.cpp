// A lab on a real driver. Only tests/vm/run has the NICs.
#include <linux/rtnetlink.h>

#include <fmt/format.h>

#include "net/ethtool.hpp"
#include "support/files.hpp"
#include "support/lab_flows.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Each cable's two NICs are 02:b1:e6:00:CABLE:END.
void take_nic(std::uint8_t cable, std::uint8_t side, const lab::CableEnd& end, std::uint32_t mtu) {
    net::Netlink netlink;
    const std::vector<net::Interface> all = net::list_interfaces(netlink);
    const auto nic =
        std::ranges::find(all, Mac{{2, 0xb1, 0xe6, 0, cable, side}}, &net::Interface::mac);
    REQUIRE(nic != all.end());
    REQUIRE(net::driver_of(nic->name) == "virtio_net");
    const net::Nic facts = net::read_nic(*nic, all);
    // Its size depends on the version of QEMU.
    const std::string rings = output_of({"ethtool", "-g", nic->name});
    CHECK(facts.tx_ring == std::stoul(rings.substr(rings.rfind("\nTX:") + 4)));
    CHECK(facts.channels.combined == 1);
    CHECK_FALSE(facts.hashes_flow_label);
    const Fd netns = end.netns->open();
    const std::string spare = fmt::format("nic{}-{}", cable, side);
    netlink.require(
        net::change_request(nic->ifindex).put_text(IFLA_IFNAME, spare).put(IFLA_MTU, mtu),
        "prepare a NIC");
    netlink.require(net::change_request(nic->ifindex)
                        .put(IFLA_NET_NS_FD, netns.get())
                        .put_text(IFLA_IFNAME, end.interface),
                    "move a NIC");
    lab::bring_up(end, mtu);
}

} // namespace

TEST_CASE("a lab on virtio-net forwards in native XDP and in tc", "[.virtio]") {
    Domain domain = domain_of_vector({{"a", 1}, {"b", 2}, {"c", 300}},
                                     Json::parse(R"([["a","p"], ["p","b"], ["p","c"]])"));
    add_flows(domain, {{"a", {"b", "c"}}, {"c", {"a", "b"}}, {"b", {"a"}}});
    domain.flows[1].key.group = address("ff3e::1");
    std::uint8_t cables = 0;
    lab::Lab lab(domain, {.connect = [&](const auto& one, const auto& other, std::uint32_t mtu) {
                     take_nic(cables, 0, one, mtu);
                     take_nic(cables++, 1, other, mtu);
                 }});

    start(lab, "xdp");
    for (const Flow& flow : domain.flows)
        check_flow(lab, flow);
    // More than the driver's ring holds, and as large as the hosts' MTU allows.
    const lab::UdpReceiver receiver(lab.node("b:lan"), "eth0", address("239.0.0.1"), 5001);
    const lab::UdpSender sender(lab.node("a:lan"), "eth0", address("239.0.0.1"), 5001);
    for (int burst = 0; burst < 40; burst++) {
        const Datagrams sent(32, std::string(1472, static_cast<char>('A' + burst)));
        for (const std::string& datagram : sent)
            sender.send(datagram);
        CHECK(receiver.collect(sent.size()) == sent);
    }
    check_clean(lab, "xdp");

    start(lab, "tc");
    const std::uint64_t in_xdp = packets_on(lab.node("p"), "xdp");
    for (const Flow& flow : domain.flows)
        check_flow(lab, flow);
    CHECK(packets_on(lab.node("p"), "xdp") == in_xdp);
    CHECK(nonzero(lab.node("p"), "drops").empty());
}
