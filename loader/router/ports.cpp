#include "router/ports.hpp"

#include <algorithm>

#include <net/if.h>

#include "kernel/tc_hook.hpp"
#include "net/ethtool.hpp"
#include "net/xdp_support.hpp"

namespace bier {

PortMaker::PortMaker(const kernel::Datapath& datapath, net::Netlink& netlink, Changes& changes,
                     PathChoice choice)
    : datapath_(datapath), netlink_(netlink), changes_(changes), choice_(choice), xdp_(datapath),
      all_(net::list_interfaces(netlink)) {}

Port PortMaker::make(const std::string& name, Role role, const net::Interface& interface,
                     const LocalService& service) {
    Port port;
    port.name = name;
    port.role = role;
    port.service = service.name;
    port.has_vlans = std::ranges::any_of(all_, [&](const net::Interface& upper) {
        return upper.kind == "vlan" && !upper.link_netns && upper.link == interface.ifindex;
    });
    port.ifindex = interface.ifindex;
    port.mac = interface.mac;
    port.mtu = interface.mtu;
    port.is_ethernet = interface.is_ethernet;
    // A veth's ring has 256 places, of which up to 15 wait to be freed in a batch.
    if (interface.kind == "veth")
        port.xdp_ring = 240;
    // Paravirtual NICs pass on what another guest of the same hypervisor left unfinished.
    const std::string driver = net::driver_of(interface.name);
    port.sees_offloads =
        port.is_access() && (!interface.kind.empty() || driver == "virtio_net" || driver == "vif");

    if (role == Role::access)
        changes_.ensure({BIER_CHANGE_ALLMULTI, interface.ifindex},
                        (interface.flags & IFF_ALLMULTI) != 0,
                        [&] { net::set_flags(netlink_, interface, IFF_ALLMULTI, true); });
    attach_tc_ingress(interface);
    port.filters_icmp = attach_tc_egress(interface);
    choose_path(interface, port.has_vlans || service.is_ethernet, port);
    return port;
}

void PortMaker::ensure_qdisc(const net::Interface& interface) {
    changes_.ensure({BIER_CHANGE_QDISC, interface.ifindex},
                    !kernel::ingress_qdisc(netlink_, interface.ifindex).empty(),
                    [&] { kernel::add_clsact(interface); });
}

bool PortMaker::attach_tc_egress(const net::Interface& interface) {
    ensure_qdisc(interface);
    if (kernel::ingress_qdisc(netlink_, interface.ifindex) != "clsact")
        return false;
    changes_.ensure({BIER_CHANGE_TC_EGRESS, interface.ifindex},
                    kernel::find_tc_program(interface.ifindex, kernel::Hook::egress).has_value(),
                    [&] {
                        if (!tc_out_)
                            tc_out_ = datapath_.load_program(kernel::tc_out_program_name);
                        kernel::attach_tc(interface, kernel::Hook::egress, tc_out_.get());
                    });
    return true;
}

void PortMaker::attach_tc_ingress(const net::Interface& interface) {
    ensure_qdisc(interface);
    changes_.ensure(
        {BIER_CHANGE_TC, interface.ifindex}, kernel::find_tc_program(interface.ifindex).has_value(),
        [&] { kernel::attach_tc(interface, kernel::Hook::ingress, datapath_.tc_program()); });
}

std::optional<std::string> PortMaker::attach_xdp(const net::Interface& interface) {
    const Change change{BIER_CHANGE_XDP, interface.ifindex};
    std::optional<std::string> refusal;
    changes_.ensure(change, kernel::xdp_state(interface.ifindex) != kernel::XdpState::absent,
                    [&] { refusal = xdp_.attach(interface); });
    if (refusal)
        changes_.withdraw(change);
    return refusal;
}

void PortMaker::choose_path(const net::Interface& interface, bool needs_tags, Port& port) {
    auto why_not = choice_ == PathChoice::tc
                       ? "--path tc was given"
                       : net::why_no_xdp_receive(netlink_, interface, needs_tags);
    // XDP on a container's veth would turn off the container's segmentation offloads, and would
    // only pass its unfinished packets on to tc. Between two routers, one has to attach first.
    if (!why_not && interface.kind == "veth" && port.role == Role::access)
        why_not = net::why_no_xdp_send(netlink_, interface);
    if (!why_not)
        why_not = attach_xdp(interface);
    if (!why_not) {
        port.receives_xdp = true;
        why_not = net::why_no_xdp_send(netlink_, interface);
    }
    port.sends_xdp = !why_not;
    if (why_not)
        port.reason = *why_not;
    else if (kernel::xdp_state(interface.ifindex) == kernel::XdpState::shared)
        port.reason = "native XDP, under libxdp's dispatcher";
    else
        port.reason = "native XDP, alone on the port";
}

} // namespace bier
