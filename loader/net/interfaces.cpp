#include "net/interfaces.hpp"

#include <algorithm>
#include <thread>

#include <linux/if_link.h>
#include <linux/ipv6.h>
#include <linux/rtnetlink.h>
#include <linux/veth.h>
#include <net/if.h>
#include <net/if_arp.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::net {
namespace {

ifinfomsg header_for(IfIndex ifindex) {
    ifinfomsg header{};
    header.ifi_index = static_cast<int>(ifindex);
    return header;
}

std::optional<Interface> find(Netlink& netlink, Request& request) {
    const Answer answer = netlink.ask(request);
    if (answer.error == ENODEV)
        return std::nullopt;
    if (answer.error != 0)
        fail("cannot look up an interface: {}", answer.reason);
    return parse_interface(answer.replies.at(0));
}

Request address_request(std::uint16_t type, unsigned flags, IfIndex ifindex, const Prefix& prefix) {
    const bool is_link_local = prefix.address.is_ipv4() && !prefix.address.is_routable();
    Request request(
        type, flags,
        ifaddrmsg{.ifa_family = static_cast<__u8>(prefix.address.family()),
                  .ifa_prefixlen = prefix.wire_length(),
                  .ifa_flags = static_cast<__u8>(prefix.address.is_ipv4() ? 0 : IFA_F_NODAD),
                  .ifa_scope = static_cast<__u8>(is_link_local ? RT_SCOPE_LINK : RT_SCOPE_UNIVERSE),
                  .ifa_index = number(ifindex)});
    request.put_bytes(IFA_LOCAL, prefix.address.wire());
    if (prefix.address.is_multicast())
        request.put(IFA_FLAGS, __u32{IFA_F_NODAD | IFA_F_MCAUTOJOIN | IFA_F_NOPREFIXROUTE});
    return request;
}

} // namespace

Interface parse_interface(Bytes reply) {
    const auto [header, attributes] = split<ifinfomsg>(reply);
    const Attributes info = attributes.nested(IFLA_LINKINFO);
    return {
        .ifindex = static_cast<IfIndex>(header.ifi_index),
        .name = attributes.text(IFLA_IFNAME),
        .other_names = attributes.nested(IFLA_PROP_LIST).texts(IFLA_ALT_IFNAME),
        .kind = info.text(IFLA_INFO_KIND),
        .mac = Mac::from(attributes.find(IFLA_ADDRESS).value_or(Bytes{})),
        .mtu = attributes.get<std::uint32_t>(IFLA_MTU).value_or(0),
        .vlan = info.text(IFLA_INFO_KIND) == "vlan"
                    ? info.nested(IFLA_INFO_DATA).get<std::uint16_t>(IFLA_VLAN_ID).value_or(0)
                    : std::uint16_t{},
        .flags = header.ifi_flags,
        .is_ethernet = header.ifi_type == ARPHRD_ETHER,
        .has_native_xdp = attributes.nested(IFLA_XDP).find(IFLA_XDP_DRV_PROG_ID).has_value(),
        .link = attributes.get<IfIndex>(IFLA_LINK),
        .link_netns = attributes.get<int>(IFLA_LINK_NETNSID),
        .master = attributes.get<IfIndex>(IFLA_MASTER),
        .master_kind = info.text(IFLA_INFO_SLAVE_KIND),
        .carrier_changes = attributes.get<std::uint32_t>(IFLA_CARRIER_CHANGES).value_or(0),
        .tx_dropped = attributes.get<rtnl_link_stats64>(IFLA_STATS64)
                          .value_or(rtnl_link_stats64{})
                          .tx_dropped,
    };
}

bool Interface::is_up() const {
    constexpr unsigned lower_up = 1U << 16; // linux/if.h clashes with net/if.h
    return (flags & IFF_UP) != 0 && (flags & lower_up) != 0;
}

std::vector<Interface> list_interfaces(Netlink& netlink) {
    Request request(RTM_GETLINK, NLM_F_DUMP, ifinfomsg{});
    // Only with some mask does the kernel size its buffer for the largest interface. This one adds
    // nothing to a dump of links.
    request.put(IFLA_EXT_MASK, __u32{RTEXT_FILTER_MRP});
    std::vector<Interface> interfaces;
    for (const auto& reply : netlink.require(request, "list the interfaces"))
        interfaces.push_back(parse_interface(reply));
    return interfaces;
}

std::optional<Interface> find_interface(Netlink& netlink, std::string_view name) {
    return find(netlink, Request(RTM_GETLINK, 0, ifinfomsg{}).put_text(IFLA_IFNAME, name));
}

std::optional<Interface> find_interface(Netlink& netlink, IfIndex ifindex) {
    Request request(RTM_GETLINK, 0, header_for(ifindex));
    return find(netlink, request);
}

const Interface* named(const std::vector<Interface>& all, const std::string& name) {
    const auto found = std::ranges::find_if(all, [&](const Interface& one) {
        return one.name == name || std::ranges::count(one.other_names, name) != 0;
    });
    return found != all.end() ? &*found : nullptr;
}

Interface get_interface(Netlink& netlink, std::string_view name) {
    auto interface = find_interface(netlink, name);
    if (!interface)
        fail("interface {} does not exist", quote(name));
    return std::move(*interface);
}

std::optional<Interface> peer_of(Netlink& netlink, const Interface& interface) {
    if (interface.kind != "veth" || !interface.link || interface.link_netns)
        return std::nullopt;
    return find_interface(netlink, *interface.link);
}

void add_veth(Netlink& netlink, const VethEnd& one, const VethEnd& other, std::uint32_t mtu) {
    Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
    const auto describe = [&](const VethEnd& end) {
        request.put_text(IFLA_IFNAME, end.name).put(IFLA_MTU, mtu);
        if (end.netns_fd)
            request.put(IFLA_NET_NS_FD, *end.netns_fd);
    };
    describe(one);
    request.nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "veth").nest(IFLA_INFO_DATA, [&] {
            request.nest(VETH_INFO_PEER, [&] {
                request.append(ifinfomsg{});
                describe(other);
            });
        });
    });
    netlink.require(request, "create veth " + quote(one.name));
}

void add_xfrm_interface(Netlink& netlink, const std::string& name, std::uint32_t if_id) {
    Request request(RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, ifinfomsg{});
    request.put_text(IFLA_IFNAME, name).put(IFLA_MTU, __u32{UINT16_MAX}).nest(IFLA_LINKINFO, [&] {
        request.put_text(IFLA_INFO_KIND, "xfrm").nest(IFLA_INFO_DATA, [&] {
            request.put(IFLA_XFRM_IF_ID, if_id);
        });
    });
    netlink.require(request, "create the xfrm interface that ESP needs");
}

void delete_interface(Netlink& netlink, const Interface& interface) {
    Request request(RTM_DELLINK, 0, header_for(interface.ifindex));
    netlink.require(request, "delete interface " + quote(interface.name));
}

Request change_request(IfIndex ifindex) {
    return {RTM_SETLINK, 0, header_for(ifindex)};
}

void set_flags(Netlink& netlink, const Interface& interface, unsigned flags, bool on) {
    ifinfomsg header = header_for(interface.ifindex);
    header.ifi_change = flags;
    header.ifi_flags = on ? flags : 0;
    Request request(RTM_SETLINK, 0, header);
    netlink.require(request, "change the flags of " + quote(interface.name));
}

void set_mtu(Netlink& netlink, const Interface& interface, std::uint32_t mtu) {
    netlink.require(change_request(interface.ifindex).put(IFLA_MTU, mtu),
                    "set the MTU of " + quote(interface.name));
}

void skip_link_local(Netlink& netlink, const Interface& interface) {
    Request request = change_request(interface.ifindex);
    request.nest(IFLA_AF_SPEC, [&] {
        request.nest(AF_INET6, [&] {
            request.put(IFLA_INET6_ADDR_GEN_MODE, std::uint8_t{IN6_ADDR_GEN_MODE_NONE});
        });
    });
    // A kernel without IPv6 makes no such address anyway.
    if (const Answer answer = netlink.ask(request);
        answer.error != 0 && answer.error != EAFNOSUPPORT)
        fail("cannot set up IPv6 on {}: {}", quote(interface.name), answer.reason);
}

bool has_ipv6(Netlink& netlink, IfIndex ifindex) {
    ifinfomsg question{};
    question.ifi_index = static_cast<int>(ifindex);
    Request request(RTM_GETLINK, 0, question);
    const Answer answer = netlink.ask(request);
    if (answer.error != 0)
        return false;
    const auto settings = split<ifinfomsg>(answer.replies.at(0))
                              .second.nested(IFLA_AF_SPEC)
                              .nested(AF_INET6)
                              .get<std::array<std::int32_t, DEVCONF_MAX>>(IFLA_INET6_CONF);
    return settings && (*settings)[DEVCONF_DISABLE_IPV6] == 0;
}

void set_ipv4_setting(Netlink& netlink, const Interface& interface, std::uint16_t setting,
                      std::uint32_t value) {
    Request request = change_request(interface.ifindex);
    request.nest(IFLA_AF_SPEC, [&] {
        request.nest(AF_INET,
                     [&] { request.nest(IFLA_INET_CONF, [&] { request.put(setting, value); }); });
    });
    netlink.require(request, "set up IPv4 on " + quote(interface.name));
}

void wait_until_running(Netlink& netlink, const std::string& name) {
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 30s;
    while ((get_interface(netlink, name).flags & IFF_RUNNING) == 0) {
        if (std::chrono::steady_clock::now() > deadline)
            fail("interface {} does not come up", quote(name));
        std::this_thread::sleep_for(2ms);
    }
}

std::vector<InterfaceAddress> describe_addresses(Netlink& netlink, int family) {
    ifaddrmsg question{};
    question.ifa_family = static_cast<__u8>(family);
    Request request(RTM_GETADDR, NLM_F_DUMP, question);
    std::vector<InterfaceAddress> addresses;
    for (const auto& reply : netlink.require(request, "list the addresses")) {
        const auto [header, attributes] = split<ifaddrmsg>(reply);
        // With a peer, IFA_ADDRESS is the peer's.
        const Bytes own =
            attributes.find(IFA_LOCAL).value_or(attributes.find(IFA_ADDRESS).value_or(Bytes{}));
        if (header.ifa_family == AF_INET || header.ifa_family == AF_INET6)
            addresses.push_back(
                {Address::from(own), IfIndex{header.ifa_index}, header.ifa_scope < RT_SCOPE_LINK,
                 (header.ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)) == 0,
                 (header.ifa_flags & IFA_F_DEPRECATED) != 0,
                 (header.ifa_flags & IFA_F_SECONDARY) != 0,
                 static_cast<std::uint8_t>(128 - (8 * own.size()) + header.ifa_prefixlen)});
    }
    return addresses;
}

std::multimap<Address, IfIndex> list_addresses(Netlink& netlink, int family) {
    std::multimap<Address, IfIndex> addresses;
    for (const InterfaceAddress& one : describe_addresses(netlink, family))
        addresses.emplace(one.address, one.ifindex);
    return addresses;
}

void add_address(Netlink& netlink, IfIndex ifindex, const Prefix& address) {
    Request request = address_request(RTM_NEWADDR, NLM_F_CREATE | NLM_F_EXCL, ifindex, address);
    netlink.require(request, "add address " + address.text());
}

void set_deprecated_address(Netlink& netlink, IfIndex ifindex, const Address& address) {
    Request request =
        address_request(RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, ifindex, {address});
    request.put(IFA_CACHEINFO, ifa_cacheinfo{0, UINT32_MAX, 0, 0});
    netlink.require(request, "add address " + Prefix{address}.text());
}

void renew_address(Netlink& netlink, IfIndex ifindex, const Prefix& address) {
    Request request = address_request(RTM_NEWADDR, NLM_F_REPLACE, ifindex, address);
    netlink.require(request, "renew address " + address.text());
}

void delete_address(Netlink& netlink, IfIndex ifindex, const Prefix& address) {
    Request request = address_request(RTM_DELADDR, 0, ifindex, address);
    const Answer answer = netlink.ask(request);
    if (answer.error != 0 && answer.error != EADDRNOTAVAIL && answer.error != ENXIO)
        fail("cannot delete address {}: {}", address.text(), answer.reason);
}

} // namespace bier::net
