#include "net/notifications.hpp"

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"
#include "net/host_routes.hpp"

namespace bier::net {
namespace {

constexpr int queue_size = 1 << 20;
constexpr int datagrams_at_once = 256; // so that a flood of routes does not starve all else
constexpr Prefix any_ipv4{{{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff}}, 96};

std::vector<Notice> parse_route_notice(Bytes route) {
    const auto [header, attributes] = split<rtmsg>(route);
    const Prefix prefix = prefix_of_route(route);
    const auto table = attributes.get<std::uint32_t>(RTA_TABLE);
    if (prefix.address.is_multicast() || table == reverse_path_table)
        return {HostSetupNotice{}};
    if (header.rtm_family == AF_INET && table == RT_TABLE_DEFAULT)
        return {HostSetupNotice{}, RouteNotice{prefix}};
    return {RouteNotice{prefix}};
}

std::vector<Notice> parse_notice(const nlmsghdr* message) {
    const Bytes payload = payload_of(message);
    switch (message->nlmsg_type) {
    case RTM_NEWLINK:
    case RTM_DELLINK:
        // A bridge announces its ports under its own family.
        if (read_as<ifinfomsg>(payload).ifi_family != AF_UNSPEC)
            return {};
        return {LinkNotice{parse_interface(payload), message->nlmsg_type == RTM_DELLINK}};
    case RTM_NEWROUTE:
    case RTM_DELROUTE:
        return parse_route_notice(payload);
    case RTM_NEWNETCONF:
        return {HostSetupNotice{}};
    case RTM_NEWRULE:
    case RTM_DELRULE:
        if (read_as<rtmsg>(payload).rtm_family == AF_INET)
            return {HostSetupNotice{}, RouteNotice{any_ipv4}};
        [[fallthrough]];
    case RTM_NEWNEXTHOP:
    case RTM_DELNEXTHOP:
        return {RouteNotice{{{}, 0}}};
    case RTM_NEWNEIGH:
    case RTM_DELNEIGH: {
        const auto [header, attributes] = split<ndmsg>(payload);
        // An entry that a process deletes reads as failed too.
        return {NeighborNotice{{static_cast<IfIndex>(header.ndm_ifindex),
                                Address::from(attributes.find(NDA_DST).value_or(Bytes{}))},
                               message->nlmsg_type == RTM_NEWNEIGH &&
                                   header.ndm_state == NUD_FAILED && message->nlmsg_pid == 0,
                               {Mac::from(attributes.find(NDA_LLADDR).value_or(Bytes{})),
                                message->nlmsg_type == RTM_NEWNEIGH ? header.ndm_state : 0U}}};
    }
    case RTM_NEWADDR:
    case RTM_DELADDR:
        // IPv4 routes go and come with an address, unannounced.
        if (read_as<ifaddrmsg>(payload).ifa_family == AF_INET)
            return {AddressNotice{}, RouteNotice{any_ipv4}};
        return {AddressNotice{}};
    case RTM_DELQDISC:
    case RTM_DELTFILTER:
        return {FilterRemoved{}};
    default:
        return {};
    }
}

} // namespace

Notifications::Notifications()
    : socket_(mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK)),
      buffer_(longest_datagram / sizeof(nlmsghdr)) {
    checked(socket_ ? mnl_socket_bind(socket_.get(), 0, MNL_SOCKET_AUTOPID) : -1,
            "open a netlink socket");
    checked(setsockopt(fd(), SOL_SOCKET, SO_RCVBUFFORCE, &queue_size, sizeof(queue_size)),
            "size a netlink socket");
    for (int group : {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR, RTNLGRP_IPV6_ROUTE,
                      RTNLGRP_IPV6_RULE, RTNLGRP_NEXTHOP, RTNLGRP_NEIGH, RTNLGRP_TC,
                      RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV4_RULE, RTNLGRP_IPV4_NETCONF})
        checked(mnl_socket_setsockopt(socket_.get(), NETLINK_ADD_MEMBERSHIP, &group, sizeof(group)),
                "join netlink group {}", group);
}

std::vector<Notice> Notifications::read() {
    std::vector<Notice> notices;
    for (int datagrams = 0; datagrams < datagrams_at_once; datagrams++) {
        const auto size = mnl_socket_recvfrom(socket_.get(), buffer_.data(), longest_datagram);
        if (size < 0 && (errno == ENOBUFS || errno == ENOSPC)) {
            // The kernel reports no further loss until the queue has been emptied.
            while (recv(fd(), nullptr, 0, MSG_TRUNC) >= 0 || errno == ENOBUFS) {
            }
            notices.emplace_back(Overrun{});
            break;
        }
        if (size < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        auto left = static_cast<int>(checked(size, "read from netlink"));
        for (const nlmsghdr* message = buffer_.data(); mnl_nlmsg_ok(message, left);
             message = mnl_nlmsg_next(message, &left))
            std::ranges::move(parse_notice(message), std::back_inserter(notices));
    }
    return notices;
}

} // namespace bier::net
