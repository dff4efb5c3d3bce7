#include "lab/plumbing.hpp"

#include <linux/if_bridge.h>
#include <linux/rtnetlink.h>
#include <net/if.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "base/text.hpp"
#include "net/ethtool.hpp"

namespace bier::lab {
namespace {

void set_up_bridge_port(net::Netlink& netlink, const std::string& port,
                        const std::map<std::uint16_t, std::uint8_t>& settings) {
    ifinfomsg header{};
    header.ifi_index = static_cast<int>(net::get_interface(netlink, port).ifindex);
    net::Request request(RTM_NEWLINK, 0, header);
    request.nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_SLAVE_KIND, "bridge").nest(IFLA_INFO_SLAVE_DATA, [&] {
            for (const auto& [setting, value] : settings)
                request.put(setting, value);
        });
    });
    netlink.require(request, "set up bridge port " + quote(port));
}

} // namespace

void add_cable(const CableEnd& one, const CableEnd& other, std::uint32_t mtu) {
    stop_if_interrupted();
    const Fd other_netns = other.netns->open();
    one.netns->configure([&](net::Netlink& netlink) {
        net::add_veth(netlink, {one.interface, {}}, {other.interface, other_netns.get()}, mtu);
    });
    bring_up(one, mtu);
    bring_up(other, mtu);
}

void bring_up(const CableEnd& end, std::uint32_t mtu) {
    end.netns->configure([&](net::Netlink& netlink) {
        const net::Interface interface = net::get_interface(netlink, end.interface);
        if (mtu >= 1280) // below that, there is no IPv6 to set up
            net::skip_link_local(netlink, interface);
        net::set_flags(netlink, interface, IFF_UP, true);
        net::set_offload(interface.name, net::Offload::gro, end.gro); // noticed only when up
    });
}

net::Interface add_bridge(net::Netlink& netlink, const std::string& name) {
    net::Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
    request.put_text(IFLA_IFNAME, name).nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "bridge").nest(IFLA_INFO_DATA, [&] {
            request.put(IFLA_BR_MCAST_SNOOPING, std::uint8_t{0});
            // Or a new port's timer runs even without STP, and undoes set_forwarding().
            request.put(IFLA_BR_FORWARD_DELAY, std::uint32_t{0});
        });
    });
    netlink.require(request, "create bridge " + quote(name));
    net::Interface bridge = net::get_interface(netlink, name);
    net::skip_link_local(netlink, bridge);
    net::set_flags(netlink, bridge, IFF_UP, true);
    return bridge;
}

void add_to_bridge(net::Netlink& netlink, const std::string& port, const net::Interface& bridge) {
    netlink.require(net::change_request(net::get_interface(netlink, port).ifindex)
                        .put(IFLA_MASTER, bridge.ifindex),
                    "add a port to bridge " + quote(bridge.name));
}

void set_aggregated(net::Netlink& netlink, const std::string& port, bool sends) {
    set_up_bridge_port(netlink, port,
                       {{IFLA_BRPORT_ISOLATED, 1},
                        {IFLA_BRPORT_LEARNING, 0},
                        {IFLA_BRPORT_UNICAST_FLOOD, sends},
                        {IFLA_BRPORT_MCAST_FLOOD, sends},
                        {IFLA_BRPORT_BCAST_FLOOD, sends}});
}

void set_forwarding(net::Netlink& netlink, const std::string& port, bool on) {
    // The bridge would enable a disabled port again, as it has its carrier.
    set_up_bridge_port(netlink, port,
                       {{IFLA_BRPORT_STATE, on ? BR_STATE_FORWARDING : BR_STATE_LISTENING}});
}

void add_permanent_neighbor(net::Netlink& netlink, const net::Gateway& gateway, const Mac& mac) {
    ndmsg header{};
    header.ndm_family = static_cast<unsigned char>(gateway.address.family());
    header.ndm_ifindex = static_cast<int>(gateway.ifindex);
    header.ndm_state = NUD_PERMANENT;
    netlink.require(net::Request(RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_REPLACE, header)
                        .put_bytes(NDA_DST, gateway.address.wire())
                        .put_bytes(NDA_LLADDR, mac.octets),
                    "add neighbour " + gateway.address.text());
}

IfIndex ifindex_in(const Namespace& netns, const std::string& interface) {
    return netns.configure(
        [&](net::Netlink& netlink) { return net::get_interface(netlink, interface).ifindex; });
}

void wait_until_running(const Namespace& netns) {
    netns.configure([](net::Netlink& netlink) {
        for (const net::Interface& interface : net::list_interfaces(netlink))
            if ((interface.flags & IFF_UP) != 0)
                net::wait_until_running(netlink, interface.name);
    });
}

Address numbered(std::string_view base, std::size_t number) {
    Address address = Address::parse(base).value_or(Address{});
    for (std::size_t i = 0; i < 3; i++)
        address.octets.at(15 - i) |= static_cast<std::uint8_t>(number >> (8 * i));
    return address;
}

} // namespace bier::lab
