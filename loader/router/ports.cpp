#include "router/ports.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <net/if.h>

#include "base/text.hpp"
#include "kernel/tc_hook.hpp"
#include "net/ethtool.hpp"

namespace bier::router {

std::string lacks_clsact(const std::string& port) {
    return quote(port) + " has an ingress qdisc in place of clsact, so the kernel's ICMP errors "
                         "about BIERv6 packets can leave by it";
}

std::string takes_tc(const std::string& port, const net::Obstacle& obstacle) {
    return fmt::format("{} takes the slower tc path: {}", quote(port), obstacle.reason);
}

bool carries_vlans(const net::Interface& interface, const std::vector<net::Interface>& all) {
    return std::ranges::any_of(all, [&](const net::Interface& upper) {
        return upper.kind == "vlan" && !upper.link_netns && upper.link == interface.ifindex;
    });
}

PortMaker::PortMaker(const kernel::Datapath& datapath, net::Netlink& netlink, Changes& changes,
                     PathChoice choice, XdpRefusals& refusals)
    : datapath_(datapath), netlink_(netlink), changes_(changes), choice_(choice), xdp_(datapath),
      refusals_(refusals), all_(net::list_interfaces(netlink)) {}

routing::Port PortMaker::make(const std::string& name, routing::Role role,
                              const net::Interface& interface,
                              const routing::LocalService& service) {
    routing::Port port;
    port.name = name;
    port.role = role;
    port.service = service.name;
    port.has_vlans = carries_vlans(interface, all_);
    port.is_up = interface.is_up();
    port.ifindex = interface.ifindex;
    port.mac = interface.mac;
    port.mtu = interface.mtu;
    port.vlan = interface.vlan;
    port.is_ethernet = interface.is_ethernet;
    // Paravirtual NICs pass on what another guest of the same hypervisor left unfinished.
    const std::string driver = net::driver_of(interface.name);
    port.sees_offloads = !interface.kind.empty() || driver == "virtio_net" || driver == "vif";

    if (role == routing::Role::access)
        ensure_flag(interface, BIER_CHANGE_ALLMULTI, IFF_ALLMULTI);
    // Or else a NIC drops the frames of every VLAN that this machine has no interface for.
    if (role == routing::Role::access && service.is_ethernet)
        ensure_flag(interface, BIER_CHANGE_PROMISC, IFF_PROMISC);
    port.filters_icmp = attach_tc(interface, kernel::Hook::egress);
    attach_tc(interface, kernel::Hook::ingress);
    choose_path(interface, port.has_vlans || service.is_ethernet, port);
    return port;
}

void PortMaker::ensure_flag(const net::Interface& interface, bier_change_kind kind, unsigned flag) {
    changes_.ensure({kind, interface.ifindex}, (interface.flags & flag) != 0,
                    [&] { net::set_flags(netlink_, interface, flag, true); });
}

std::string PortMaker::ensure_qdisc(const net::Interface& interface) {
    const std::string kind = kernel::ingress_qdisc(netlink_, interface.ifindex);
    changes_.ensure({BIER_CHANGE_QDISC, interface.ifindex}, !kind.empty(),
                    [&] { kernel::add_clsact(interface); });
    return kind.empty() ? "clsact" : kind;
}

bool PortMaker::attach_tc(const net::Interface& interface, kernel::Hook hook) {
    const bool is_ingress = hook == kernel::Hook::ingress;
    if (kernel::needs_qdisc(interface.ifindex, hook) && ensure_qdisc(interface) != "clsact" &&
        !is_ingress)
        return false;
    const auto present = kernel::find_tc_program(interface.ifindex, hook);
    changes_.ensure({is_ingress ? BIER_CHANGE_TC : BIER_CHANGE_TC_EGRESS, interface.ifindex},
                    present.has_value(), [&] {
                        kernel::attach_tc(interface, hook,
                                          is_ingress
                                              ? datapath_.tc_program()
                                              : datapath_.program(kernel::tc_out_program_name));
                    });
    if (present && datapath_.owns(present->get())) // an earlier build's may not suit tcx
        kernel::move_ahead_of_tcx(interface, hook);
    return true;
}

std::optional<net::Obstacle> PortMaker::attach_xdp(const net::Interface& interface) {
    const Change change{BIER_CHANGE_XDP, interface.ifindex};
    const std::pair attempt(interface.ifindex, interface.mtu);
    const bool is_attached = kernel::xdp_state(interface.ifindex) != kernel::XdpState::absent;
    if (!is_attached) {
        if (const auto occupied = kernel::why_occupied(interface.ifindex))
            return net::Obstacle{*occupied};
        if (const auto earlier = refusals_.find(attempt); earlier != refusals_.end())
            return net::Obstacle{earlier->second};
    }
    std::optional<std::string> refusal;
    changes_.ensure(change, is_attached, [&] { refusal = xdp_.attach(interface); });
    if (!refusal)
        return std::nullopt;
    changes_.withdraw(change);
    refusals_[attempt] = *refusal;
    return net::Obstacle{*refusal};
}

void PortMaker::choose_path(const net::Interface& interface, bool needs_tags, routing::Port& port) {
    auto why_not = choice_ == PathChoice::tc
                       ? net::Obstacle{"--path tc was given"}
                       : net::why_no_xdp_receive(netlink_, interface, needs_tags);
    if (!why_not)
        why_not = net::why_no_native_xdp(interface, all_);
    // XDP on a container's veth would turn off the container's segmentation offloads, and would
    // only pass its unfinished packets on to tc. Between two routers, one has to attach first.
    if (!why_not && interface.kind == "veth" && port.role == routing::Role::access)
        why_not = net::why_no_xdp_send(netlink_, interface);
    if (!why_not)
        why_not = attach_xdp(interface);
    if (!why_not) {
        port.receives_xdp = true;
        why_not = net::why_no_xdp_send(netlink_, interface);
    }
    port.sends_xdp = !why_not;
    if (why_not && interface.is_nic() && choice_ != PathChoice::tc)
        port.warning =
            takes_tc(port.name, *why_not) + (why_not->fix.empty() ? "" : "; try: " + why_not->fix);
    if (why_not)
        port.reason = why_not->reason;
    else if (kernel::xdp_state(interface.ifindex) == kernel::XdpState::shared)
        port.reason = "native XDP, under libxdp's dispatcher";
    else
        port.reason = "native XDP, alone on the port";
}

} // namespace bier::router
