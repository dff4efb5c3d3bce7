#include "net/routes.hpp"

#include <algorithm>

#include <linux/neighbour.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"

namespace bier::net {
namespace {

void add_gateway(Route& route, IfIndex ifindex, unsigned flags, const Attributes& attributes,
                 const Address& destination) {
    if ((flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN)) != 0)
        route.problem = "its route leads through a link that is down";
    else if (attributes.find(RTA_ENCAP))
        route.problem = "its route adds an encapsulation";
    else if (const auto gateway = attributes.find(RTA_GATEWAY))
        route.gateways.push_back({ifindex, Address::from(*gateway)});
    else
        route.gateways.push_back({ifindex, destination});
}

Request route_request(std::uint16_t type, unsigned flags, const Prefix& prefix,
                      const Gateway& gateway) {
    const bool on_link = gateway.address == Address{};
    // The kernel gives each interface an IPv6 multicast route in the local table; this goes ahead.
    const bool local = prefix.address.is_multicast() && !prefix.address.is_ipv4();
    rtmsg header{};
    header.rtm_family = static_cast<unsigned char>(prefix.address.family());
    header.rtm_dst_len = prefix.wire_length();
    header.rtm_table = local ? RT_TABLE_LOCAL : RT_TABLE_MAIN;
    header.rtm_protocol = RTPROT_STATIC;
    header.rtm_scope = on_link ? RT_SCOPE_LINK : RT_SCOPE_UNIVERSE;
    header.rtm_type = RTN_UNICAST;
    Request request(type, flags, header);
    request.put_bytes(RTA_DST, prefix.address.wire())
        .put(RTA_OIF, gateway.ifindex)
        .put(RTA_PRIORITY, 100U);
    if (!on_link)
        request.put_bytes(RTA_GATEWAY, gateway.address.wire());
    return request;
}

Request neighbor_request(std::uint16_t type, unsigned flags, const Gateway& gateway,
                         std::uint8_t entry_flags) {
    ndmsg header{};
    header.ndm_family = AF_INET6;
    header.ndm_ifindex = static_cast<int>(gateway.ifindex);
    header.ndm_flags = entry_flags;
    Request request(type, flags, header);
    request.put_bytes(NDA_DST, gateway.address.octets);
    return request;
}

} // namespace

Route find_route(Netlink& netlink, const Address& destination, const Address& source) {
    rtmsg question{};
    question.rtm_family = AF_INET6;
    question.rtm_dst_len = question.rtm_src_len = 128;
    question.rtm_flags = RTM_F_FIB_MATCH; // the whole route, not the one path that a hash picks
    const Answer answer = netlink.ask(Request(RTM_GETROUTE, 0, question)
                                          .put_bytes(RTA_DST, destination.octets)
                                          .put_bytes(RTA_SRC, source.octets));
    if (answer.error != 0)
        return {{}, 0, "there is no route to " + destination.text()};
    const auto [header, attributes] = split<rtmsg>(answer.replies.at(0));
    if (header.rtm_type != RTN_UNICAST)
        return {{}, 0, destination.text() + " is an address of this machine"};

    Route route;
    route.mtu = attributes.nested(RTA_METRICS).get<std::uint32_t>(RTAX_MTU).value_or(0);
    if (const auto ifindex = attributes.get<IfIndex>(RTA_OIF))
        add_gateway(route, *ifindex, header.rtm_flags, attributes, destination);
    else if (!attributes.find(RTA_MULTIPATH))
        route.problem = "its route hides its next hops; set net.ipv4.nexthop_compat_mode=1";
    for (Bytes rest = attributes.find(RTA_MULTIPATH).value_or(Bytes{}); !rest.empty();) {
        const std::size_t length =
            std::clamp<std::size_t>(read_as<rtnexthop>(rest).rtnh_len, 1, rest.size());
        const auto [hop, hop_attributes] = split<rtnexthop>(rest.first(length));
        add_gateway(route, static_cast<IfIndex>(hop.rtnh_ifindex), hop.rtnh_flags, hop_attributes,
                    destination);
        rest = rest.subspan(length);
    }
    return route;
}

void add_route(Netlink& netlink, const Prefix& prefix, const std::vector<Gateway>& gateways) {
    for (const Gateway& gateway : gateways) {
        Request request = route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND, prefix, gateway);
        netlink.require(request, "add a route to " + prefix.text());
    }
}

void delete_route(Netlink& netlink, const Prefix& prefix, const Gateway& gateway) {
    Request request = route_request(RTM_DELROUTE, 0, prefix, gateway);
    if (const Answer answer = netlink.ask(request); answer.error != 0 && answer.error != ESRCH)
        fail("cannot delete the route to {}: {}", prefix.text(), answer.reason);
}

std::map<Gateway, NeighborEntry> list_neighbors(Netlink& netlink) {
    ndmsg question{};
    question.ndm_family = AF_INET6;
    Request request(RTM_GETNEIGH, NLM_F_DUMP, question);
    std::map<Gateway, NeighborEntry> entries;
    for (const auto& reply : netlink.require(request, "list the neighbours")) {
        const auto [header, attributes] = split<ndmsg>(reply);
        entries[{static_cast<IfIndex>(header.ndm_ifindex),
                 Address::from(attributes.find(NDA_DST).value_or(Bytes{}))}] = {
            Mac::from(attributes.find(NDA_LLADDR).value_or(Bytes{})), header.ndm_state};
    }
    return entries;
}

void solicit(Netlink& netlink, const Gateway& gateway) {
    // The kernel would trust a stale entry for five more seconds before it asks. A failure of
    // either request shows as a gateway that stays unresolved.
    Request forget = neighbor_request(RTM_DELNEIGH, 0, gateway, 0);
    netlink.ask(forget);
    Request use = neighbor_request(RTM_NEWNEIGH, NLM_F_CREATE, gateway, NTF_USE);
    netlink.ask(use);
}

} // namespace bier::net
