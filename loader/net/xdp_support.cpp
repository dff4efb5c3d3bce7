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
constexpr std::uint64_t netdev_xdp_act_redirect = 2;
constexpr std::uint64_t netdev_xdp_act_ndo_xmit = 4;

// Linux 6.3 and later say so themselves, and skip an interface in a broadcast unless they do.
std::optional<bool> advertises(IfIndex ifindex, std::uint64_t feature) {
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
    return (features.value_or(0) & feature) != 0;
}

struct Peer {
    Interface interface;
    std::string netns; // its path, or empty for this one
    bool has_gro = false;
    bool inserts_tags = false;
};

// Nothing if it is in a namespace that cannot be found.
std::optional<Peer> find_peer(Netlink& netlink, const Interface& veth) {
    const auto path = veth.link_netns ? find_netns(netlink, *veth.link_netns) : "";
    if (!path || !veth.link)
        return std::nullopt;
    const NetnsVisit visit(path->empty() ? current_netns() : open_netns(*path));
    Netlink there;
    const auto peer = find_interface(there, *veth.link);
    if (!peer)
        return std::nullopt;
    return Peer{*peer, *path, has_gro(peer->name), inserts_vlan_tags(peer->name)};
}

std::string command_on(const std::optional<Peer>& peer, std::string_view command) {
    if (!peer)
        return "";
    return (peer->netns.empty() ? "" : "nsenter " + shell_word("--net=" + peer->netns) + " ") +
           fmt::format(fmt::runtime(command), shell_word(peer->interface.name));
}

} // namespace

// In the source of Linux 6.1, these have ndo_bpf and lack xdp_do_redirect(), or ndo_xdp_xmit. nfp
// redirects only to AF_XDP.
bool is_known_not_to_redirect(std::string_view driver) {
    return driver == "ixgbevf" || driver == "nicvf" || driver == "netdevsim" ||
           driver.starts_with("nfp");
}

bool is_known_not_to_send(std::string_view driver) {
    return driver == "mlx4_en" || is_known_not_to_redirect(driver);
}

std::optional<Obstacle> why_no_xdp_receive(Netlink& netlink, const Interface& interface,
                                           bool needs_tags) {
    // A tap or a bond takes a native program, but runs it in generic mode for some frames or
    // leaves it to its members; generic XDP cannot broadcast safely.
    if (!interface.kind.empty() && interface.kind != "veth")
        return Obstacle{fmt::format("{} devices cannot broadcast in native XDP", interface.kind)};
    if (!interface.is_ethernet)
        return Obstacle{"it is not an Ethernet interface"};
    if (needs_tags && interface.kind != "veth" && strips_vlan_tags(interface.name))
        return Obstacle{"VLAN offload (rxvlan) would hide the tags from XDP",
                        fmt::format("ethtool -K {} rxvlan off", shell_word(interface.name))};
    if (needs_tags && interface.kind == "veth")
        if (const auto peer = find_peer(netlink, interface); !peer || peer->inserts_tags)
            return Obstacle{"VLAN offload (txvlan) on its veth peer would hide the tags from XDP",
                            command_on(peer, "ethtool -K {} txvlan off")};
    return std::nullopt;
}

std::optional<Obstacle> why_no_native_xdp(const Interface& interface,
                                          const std::vector<Interface>& all) {
    if (interface.kind == "veth")
        return std::nullopt;
    // First, as such a driver may advertise no XDP at all for as long as its settings stay.
    const Nic nic = read_nic(interface, all);
    if (auto obstacle = why_driver_refuses(nic))
        return obstacle;
    const std::string& driver = nic.driver;
    if (advertises(interface.ifindex, netdev_xdp_act_redirect)
            .value_or(!is_known_not_to_redirect(driver)))
        return std::nullopt;
    if (driver == "gve")
        return Obstacle{"this kernel's driver 'gve' has no XDP for the queue format of this "
                        "type of machine"};
    return Obstacle{fmt::format("driver {} cannot redirect in native XDP", quote(driver))};
}

std::optional<Obstacle> why_no_xdp_send(Netlink& netlink, const Interface& interface) {
    const auto advertised = advertises(interface.ifindex, netdev_xdp_act_ndo_xmit);
    if (advertised.value_or(false))
        return std::nullopt;
    if (interface.kind != "veth") {
        const std::string driver = driver_of(interface.name);
        if (!advertised && !is_known_not_to_send(driver))
            return std::nullopt;
        return Obstacle{fmt::format("driver {} cannot send XDP frames", quote(driver))};
    }
    const auto peer = find_peer(netlink, interface);
    if (!peer && !advertised)
        return Obstacle{"its veth peer is in a network namespace that has no name and no process"};
    const std::string turn_on = command_on(peer, "ethtool -K {} gro on");
    if (!peer || (!peer->has_gro && !peer->interface.has_native_xdp))
        return Obstacle{"its veth peer has neither GRO nor an XDP program", turn_on};
    if (advertised)
        return Obstacle{
            "the kernel missed that its veth peer has GRO; turn that off and on while it is up",
            command_on(peer, "ethtool -K {} gro off") + " && " + turn_on};
    return std::nullopt;
}

std::string command_for_peer(Netlink& netlink, const Interface& veth, std::string_view command) {
    return veth.kind == "veth" ? command_on(find_peer(netlink, veth), command) : "";
}

} // namespace bier::net
