#include "net/xdp_support.hpp"

#include <algorithm>
#include <array>

#include <linux/genetlink.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "net/ethtool.hpp"
#include "net/netns.hpp"

namespace bier::net {
namespace {

// From linux/netdev.h, which is newer than Debian 12's headers.
constexpr std::uint8_t netdev_cmd_dev_get = 1;
constexpr std::uint16_t netdev_a_dev_ifindex = 1;
constexpr std::uint16_t netdev_a_dev_xdp_features = 3;
constexpr std::uint64_t netdev_xdp_act_ndo_xmit = 4;

// Linux 6.3 and later say so themselves, and skip an interface in a broadcast unless they do.
std::optional<bool> advertises_xdp_send(IfIndex ifindex) {
    Netlink generic(NETLINK_GENERIC);
    const Answer family = generic.ask(Request(GENL_ID_CTRL, 0, genlmsghdr{CTRL_CMD_GETFAMILY, 1, 0})
                                          .put_text(CTRL_ATTR_FAMILY_NAME, "netdev"));
    if (family.error != 0)
        return std::nullopt;
    const auto id =
        split<genlmsghdr>(family.replies.at(0)).second.get<std::uint16_t>(CTRL_ATTR_FAMILY_ID);
    const auto device =
        generic.require(Request(id.value_or(0), 0, genlmsghdr{netdev_cmd_dev_get, 1, 0})
                            .put(netdev_a_dev_ifindex, ifindex),
                        "read an interface's XDP features");
    const auto features =
        split<genlmsghdr>(device.at(0)).second.get<std::uint64_t>(netdev_a_dev_xdp_features);
    return (features.value_or(0) & netdev_xdp_act_ndo_xmit) != 0;
}

// Nothing if the peer is in a namespace that cannot be found.
std::optional<bool> ask_peer(Netlink& netlink, const Interface& veth,
                             bool (*question)(const Interface&)) {
    const auto netns = veth.link_netns ? find_netns(netlink, *veth.link_netns) : current_netns();
    if (!netns || !veth.link)
        return std::nullopt;
    const NetnsVisit visit(*netns);
    Netlink there;
    const auto peer = find_interface(there, *veth.link);
    return peer && question(*peer);
}

// These have native XDP but no ndo_xdp_xmit in Linux 6.1 and 6.2.
bool is_receive_only(std::string_view driver) {
    constexpr std::array<std::string_view, 4> drivers{"mlx4_en", "nfp", "nicvf", "netdevsim"};
    return std::ranges::any_of(drivers, [&](auto name) { return driver.starts_with(name); });
}

} // namespace

std::optional<std::string> why_no_xdp_receive(Netlink& netlink, const Interface& interface,
                                              bool needs_tags) {
    // A tap or a bond takes a native program, but runs it in generic mode for some frames or
    // leaves it to its members; generic XDP cannot broadcast safely.
    if (!interface.kind.empty() && interface.kind != "veth")
        return fmt::format("{} devices cannot broadcast in native XDP", interface.kind);
    if (!interface.is_ethernet)
        return "it is not an Ethernet interface";
    if (needs_tags && interface.kind != "veth" && strips_vlan_tags(interface.name))
        return "VLAN offload (rxvlan) would hide the tags from XDP";
    if (needs_tags && interface.kind == "veth" &&
        ask_peer(netlink, interface, [](const Interface& peer) {
            return inserts_vlan_tags(peer.name);
        }).value_or(true))
        return "VLAN offload (txvlan) on its veth peer would hide the tags from XDP";
    return std::nullopt;
}

std::optional<std::string> why_no_xdp_send(Netlink& netlink, const Interface& interface) {
    const auto advertised = advertises_xdp_send(interface.ifindex);
    if (advertised.value_or(false))
        return std::nullopt;
    if (interface.kind != "veth") {
        const std::string driver = driver_of(interface.name);
        if (!advertised && !is_receive_only(driver))
            return std::nullopt;
        return fmt::format("driver {} cannot send XDP frames", quote(driver));
    }
    const auto polls = ask_peer(netlink, interface, [](const Interface& peer) {
        return peer.has_native_xdp || has_gro(peer.name);
    });
    if (!polls && !advertised)
        return "its veth peer is in a network namespace that has no name and no process";
    if (!polls.value_or(false))
        return "its veth peer has neither GRO nor an XDP program";
    if (advertised)
        return "the kernel missed that its veth peer has GRO; turn that off and on while it is up";
    return std::nullopt;
}

} // namespace bier::net
