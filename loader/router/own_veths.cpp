#include "router/own_veths.hpp"

#include <algorithm>

#include <net/if.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "config/domain.hpp"
#include "kernel/tc_hook.hpp"
#include "net/ethtool.hpp"
#include "net/host_routes.hpp"
#include "net/sockets.hpp"
#include "net/sysctl.hpp"

namespace bier::router {
namespace {

// isisd takes no IPv6 neighbour on a circuit without a link-local address.
constexpr Prefix isisd_address{{{0xfe, 0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1}}, 64};

// Up, with no address and no neighbour discovery.
void bring_up_silently(net::Netlink& netlink, const net::Interface& interface) {
    net::skip_link_local(netlink, interface);
    net::set_flags(netlink, interface, IFF_UP | IFF_NOARP, true);
}

// The kernel adds its route for IPv6 groups when it notices the carrier.
void await_and_demote(net::Netlink& netlink, const net::Interface& interface) {
    net::wait_until_running(netlink, interface.name);
    net::demote_ipv6_groups(netlink, interface.ifindex);
}

bool is_own_veth(net::Netlink& netlink, const net::Interface& interface) {
    const auto peer = net::peer_of(netlink, interface);
    return peer && peer->name == veth_out_name;
}

// While one host interface replaces another, both exist.
std::string free_host_peer_name(net::Netlink& netlink) {
    for (int digit = 0;; digit++)
        if (std::string name = fmt::format("{}{}", host_peer_stem, digit);
            !net::find_interface(netlink, name))
            return name;
}

} // namespace

OwnVeth ensure_own_veth(net::Netlink& netlink, const kernel::Datapath& datapath) {
    if (!net::find_interface(netlink, veth_in_name))
        net::add_veth(netlink, {std::string(veth_in_name), {}}, {std::string(veth_out_name), {}},
                      UINT16_MAX);
    const net::Interface in = net::get_interface(netlink, veth_in_name);
    if (!is_own_veth(netlink, in))
        fail("interface {} exists, and bierctl needs that name", quote(in.name));
    const net::Interface out = net::get_interface(netlink, veth_out_name);
    if (kernel::ingress_qdisc(netlink, out.ifindex).empty())
        kernel::add_clsact(out);
    if (!kernel::find_tc_program(out.ifindex))
        kernel::attach_tc_filter(out, kernel::Hook::ingress, datapath.tc_program());
    // Without checksum offload there is no segmentation offload either.
    net::set_offload(in.name, net::Offload::tx_checksum, false);
    bring_up_silently(netlink, in);
    bring_up_silently(netlink, out);
    for (const net::Interface& end : {in, out})
        await_and_demote(netlink, end);
    return {in.ifindex, out.ifindex};
}

bool remove_own_veth(net::Netlink& netlink) {
    const auto in = net::find_interface(netlink, veth_in_name);
    if (!in || !is_own_veth(netlink, *in))
        return false;
    net::delete_interface(netlink, *in);
    return true;
}

net::Interface ensure_host_interface(net::Netlink& netlink, Changes& changes,
                                     const std::string& name, std::uint32_t mtu) {
    const Change change{.kind = BIER_CHANGE_VETH, .name = name};
    const bool exists = net::find_interface(netlink, name).has_value();
    changes.ensure(change, exists, [&] {
        net::add_veth(netlink, {name, {}}, {free_host_peer_name(netlink), {}}, mtu);
    });
    const net::Interface host = net::get_interface(netlink, name);
    const auto peer = net::peer_of(netlink, host);
    if (!changes.is_recorded(change) || !peer || !peer->name.starts_with(host_peer_stem))
        fail("host-interface {} exists already, and bierctl did not create it", quote(name));

    // Senders then hand over finished packets, which XDP can take. Older kernels would refuse
    // them UDP_SEGMENT.
    static const bool segments =
        net::segments_without_offload(net::get_interface(netlink, veth_in_name).ifindex);
    if (segments)
        net::set_offload(name, net::Offload::tx_checksum, false);
    net::try_sysctl(fmt::format("ipv6/conf/{}/disable_ipv6", peer->name), 1);
    bring_up_silently(netlink, *peer);
    net::set_flags(netlink, host, IFF_UP, true);
    // Lets it take frames from XDP. The kernel notices only while the interface is up.
    net::set_offload(name, net::Offload::gro, true);
    for (const net::Interface& end : {host, *peer})
        await_and_demote(netlink, end);
    return net::get_interface(netlink, peer->name);
}

void ensure_leaf_pair(net::Netlink& netlink, Changes& changes) {
    const Change change{.kind = BIER_CHANGE_VETH, .name = std::string(isisd_name)};
    changes.ensure(change, net::find_interface(netlink, isisd_name).has_value(), [&] {
        net::add_veth(netlink, {change.name, {}}, {std::string(leaf_name), {}}, 1500);
    });
    const net::Interface isisd = net::get_interface(netlink, isisd_name);
    const auto leaf = net::peer_of(netlink, isisd);
    if (!changes.is_recorded(change) || !leaf || leaf->name != leaf_name)
        fail("interface {} exists, and bierctl needs that name", quote(isisd_name));
    bring_up_silently(netlink, *leaf);
    bring_up_silently(netlink, isisd);
    if (std::ranges::count(
            net::list_addresses(netlink),
            std::pair<const Address, IfIndex>(isisd_address.address, isisd.ifindex)) == 0)
        net::add_address(netlink, isisd.ifindex, isisd_address);
    for (const net::Interface& end : {isisd, *leaf})
        await_and_demote(netlink, end);
}

void repeat_leaf_address(net::Netlink& netlink) {
    net::renew_address(netlink, net::get_interface(netlink, isisd_name).ifindex, isisd_address);
}

void set_host_interface_mtu(net::Netlink& netlink, const std::string& name, std::uint32_t mtu) {
    const net::Interface host = net::get_interface(netlink, name);
    net::set_mtu(netlink, host, mtu);
    if (const auto peer = net::peer_of(netlink, host))
        net::set_mtu(netlink, *peer, mtu);
}

} // namespace bier::router
