#include "net/routes.hpp"

#include <algorithm>

#include <linux/neighbour.h>
#include <linux/nexthop.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"

namespace bier::net {
namespace {

struct Hop {
    std::optional<Bytes> gateway;
    bool encapsulates = false;
};

Hop hop_in_route(const Attributes& attributes) {
    // An IPv4 route may have an IPv6 gateway (RFC 8950).
    const auto via = attributes.find(RTA_VIA);
    return {via ? via->subspan(sizeof(rtvia)) : attributes.find(RTA_GATEWAY),
            attributes.find(RTA_ENCAP).has_value()};
}

void add_gateway(Route& route, IfIndex ifindex, unsigned flags, const Hop& hop,
                 const Address& destination) {
    const bool is_down = (flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN)) != 0;
    if (is_down || hop.encapsulates) {
        route.problem = is_down ? link_is_down : "its route adds an encapsulation";
        route.unusable.push_back(ifindex);
    } else {
        route.gateways.push_back(
            {ifindex, hop.gateway ? Address::from(*hop.gateway) : destination});
    }
}

// Unless net.ipv4.nexthop_compat_mode is on, a route names only the object.
// NOLINTNEXTLINE(misc-no-recursion): a group holds no groups
void add_nexthop_object(Netlink& netlink, Route& route, std::uint32_t id,
                        const Address& destination) {
    const Answer answer = netlink.ask(Request(RTM_GETNEXTHOP, 0, nhmsg{}).put(NHA_ID, id));
    if (answer.error != 0) {
        route.problem = fmt::format("its nexthop object {} is gone", id);
        return;
    }
    const auto [header, attributes] = split<nhmsg>(answer.replies.at(0));
    if (const auto ifindex = attributes.get<IfIndex>(NHA_OIF))
        add_gateway(route, *ifindex, header.nh_flags,
                    {attributes.find(NHA_GATEWAY), attributes.find(NHA_ENCAP).has_value()},
                    destination);
    for (Bytes members = attributes.find(NHA_GROUP).value_or(Bytes{});
         members.size() >= sizeof(nexthop_grp); members = members.subspan(sizeof(nexthop_grp)))
        add_nexthop_object(netlink, route, read_as<nexthop_grp>(members).id, destination);
}

bool has_nexthop_object(Bytes route) {
    return split<rtmsg>(route).second.find(RTA_NH_ID).has_value();
}

std::uint32_t table_of(Bytes route) {
    return split<rtmsg>(route).second.get<std::uint32_t>(RTA_TABLE).value_or(RT_TABLE_MAIN);
}

// The attribute that names the gateway of a route to `prefix`, and its value.
std::pair<std::uint16_t, std::vector<std::uint8_t>> via(const Prefix& prefix,
                                                        const Address& gateway) {
    std::vector value(gateway.wire().begin(), gateway.wire().end());
    if (gateway.family() == prefix.address.family())
        return {RTA_GATEWAY, value};
    const auto family = std::bit_cast<std::array<std::uint8_t, sizeof(rtvia)>>(
        static_cast<sa_family_t>(gateway.family()));
    value.insert(value.begin(), family.begin(), family.end());
    return {RTA_VIA, value};
}

Request route_request(std::uint16_t type, unsigned flags, const Prefix& prefix, bool on_link) {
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
    request.put_bytes(RTA_DST, prefix.address.wire()).put(RTA_PRIORITY, 100U);
    return request;
}

Request route_request(std::uint16_t type, unsigned flags, const Prefix& prefix,
                      const Gateway& gateway) {
    const bool on_link = gateway.address == Address{};
    Request request = route_request(type, flags, prefix, on_link);
    request.put(RTA_OIF, gateway.ifindex);
    if (const auto [attribute, value] = via(prefix, gateway.address); !on_link)
        request.put_bytes(attribute, value);
    return request;
}

void add_multipath_route(Netlink& netlink, const Prefix& prefix,
                         const std::vector<Gateway>& gateways) {
    Request request = route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND, prefix, false);
    request.nest(RTA_MULTIPATH, [&] {
        for (const Gateway& gateway : gateways) {
            const auto [attribute, value] = via(prefix, gateway.address);
            rtnexthop hop{};
            hop.rtnh_len = static_cast<unsigned short>(sizeof(hop) + RTA_SPACE(value.size()));
            hop.rtnh_ifindex = static_cast<int>(gateway.ifindex);
            request.append(hop).put_bytes(attribute, value);
        }
    });
    netlink.require(request, "add a route to " + prefix.text());
}

Answer look_up(Netlink& netlink, const Address& destination, const std::optional<Address>& source) {
    rtmsg question{};
    question.rtm_family = static_cast<unsigned char>(destination.family());
    question.rtm_dst_len = Prefix{destination}.wire_length();
    question.rtm_src_len = source ? question.rtm_dst_len : 0;
    question.rtm_flags = RTM_F_FIB_MATCH; // the whole route, not the one path that a hash picks
    Request request(RTM_GETROUTE, 0, question);
    request.put_bytes(RTA_DST, destination.wire());
    if (source)
        request.put_bytes(RTA_SRC, source->wire());
    return netlink.ask(request);
}

// IPv4 finds no route from an address that the machine lacks, as it may before the first `apply`.
bool can_route_from(Netlink& netlink, const Address& source) {
    if (!source.is_ipv4())
        return true;
    const Answer answer = look_up(netlink, source, std::nullopt);
    return answer.error == 0 && read_as<rtmsg>(answer.replies.at(0)).rtm_type == RTN_LOCAL;
}

Request neighbor_request(std::uint16_t type, unsigned flags, const Gateway& gateway,
                         std::uint8_t entry_flags, std::uint16_t state = NUD_NONE) {
    ndmsg header{};
    header.ndm_state = state;
    header.ndm_family = static_cast<unsigned char>(gateway.address.family());
    header.ndm_ifindex = static_cast<int>(gateway.ifindex);
    header.ndm_flags = entry_flags;
    Request request(type, flags, header);
    request.put_bytes(NDA_DST, gateway.address.wire());
    return request;
}

} // namespace

Prefix prefix_of_route(Bytes route) {
    const auto [header, attributes] = split<rtmsg>(route);
    const std::size_t size = header.rtm_family == AF_INET ? 4 : 16;
    const Address any;
    return {Address::from(attributes.find(RTA_DST).value_or(Bytes(any.octets).first(size))),
            static_cast<std::uint8_t>(128 - (size * 8) + header.rtm_dst_len)};
}

const RouteFinder::Reply* RouteFinder::longest_match(std::uint32_t table,
                                                     const Address& destination) {
    const auto [of_family, is_new] = tables_.try_emplace(destination.family());
    auto& routes = of_family->second;
    if (is_new) {
        rtmsg question{};
        question.rtm_family = static_cast<unsigned char>(destination.family());
        Request request(RTM_GETROUTE, NLM_F_DUMP, question);
        // Of those with one prefix, the kernel lists the best first.
        for (Reply& reply : netlink_.require(request, "list the routes"))
            if (const auto [header, attributes] = split<rtmsg>(reply);
                header.rtm_src_len == 0 && (header.rtm_flags & RTM_F_CLONED) == 0)
                routes.try_emplace({table_of(reply), prefix_of_route(reply)}, std::move(reply));
    }
    for (int length = 128; length >= 0; length--)
        if (const auto found = routes.find(
                {table,
                 Prefix{destination, static_cast<std::uint8_t>(length)}.without_host_bits()});
            found != routes.end())
            return &found->second;
    return nullptr;
}

Route RouteFinder::find(const Address& destination, const Address& source) {
    const bool has_source =
        source.family() == destination.family() && can_route_from(netlink_, source);
    const Answer answer =
        look_up(netlink_, destination, has_source ? std::optional(source) : std::nullopt);
    // Each of these is a kind of route. Any other failure must not pass for a withdrawal.
    if (constexpr std::array kinds{0, ENETUNREACH, EHOSTUNREACH, EACCES, EINVAL, EAGAIN};
        std::ranges::count(kinds, answer.error) == 0)
        fail("cannot look up the route to {}: {}", destination.text(), answer.reason);
    const Reply* reply = answer.error == 0 ? &answer.replies.at(0) : nullptr;
    // Routes that share a nexthop object share the kernel's cache entry too. It answers for all of
    // them with the one that was used first, and with "unreachable" once that one is gone.
    if (reply != nullptr ? has_nexthop_object(*reply) : answer.error == ENETUNREACH)
        if (const Reply* listed = longest_match(
                reply != nullptr ? table_of(*reply) : std::uint32_t{RT_TABLE_MAIN}, destination);
            listed != nullptr && has_nexthop_object(*listed) &&
            split<rtmsg>(*listed).first.rtm_type == RTN_UNICAST)
            reply = listed;
    if (reply == nullptr)
        return {{}, 0, "there is no route to " + destination.text()};
    const auto [header, attributes] = split<rtmsg>(*reply);
    if (header.rtm_type != RTN_UNICAST)
        return {{}, 0, destination.text() + " is an address of this machine"};

    Route route;
    route.prefix_length = header.rtm_dst_len;
    route.metric = attributes.get<std::uint32_t>(RTA_PRIORITY).value_or(0);
    route.mtu = attributes.nested(RTA_METRICS).get<std::uint32_t>(RTAX_MTU).value_or(0);
    if (const auto ifindex = attributes.get<IfIndex>(RTA_OIF))
        add_gateway(route, *ifindex, header.rtm_flags, hop_in_route(attributes), destination);
    else if (const auto id = attributes.get<std::uint32_t>(RTA_NH_ID);
             id && !attributes.find(RTA_MULTIPATH))
        add_nexthop_object(netlink_, route, *id, destination);
    for (Bytes rest = attributes.find(RTA_MULTIPATH).value_or(Bytes{}); !rest.empty();) {
        const std::size_t length =
            std::clamp<std::size_t>(read_as<rtnexthop>(rest).rtnh_len, 1, rest.size());
        const auto [hop, hop_attributes] = split<rtnexthop>(rest.first(length));
        add_gateway(route, static_cast<IfIndex>(hop.rtnh_ifindex), hop.rtnh_flags,
                    hop_in_route(hop_attributes), destination);
        rest = rest.subspan(length);
    }
    return route;
}

void add_route(Netlink& netlink, const Prefix& prefix, const std::vector<Gateway>& gateways) {
    // Only IPv6 makes one route of those that are added one by one.
    if (prefix.address.is_ipv4() && gateways.size() > 1)
        return add_multipath_route(netlink, prefix, gateways);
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
    Request request(RTM_GETNEIGH, NLM_F_DUMP, ndmsg{});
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
    delete_neighbor(netlink, gateway);
    use_neighbor(netlink, gateway);
}

void delete_neighbor(Netlink& netlink, const Gateway& gateway) {
    Request forget = neighbor_request(RTM_DELNEIGH, 0, gateway, 0);
    netlink.ask(forget);
}

void probe_neighbor(Netlink& netlink, const Gateway& gateway) {
    // With NLM_F_REPLACE, the entry would lose its mark as a router.
    Request probe = neighbor_request(RTM_NEWNEIGH, 0, gateway, 0, NUD_PROBE);
    netlink.ask(probe);
}

void use_neighbor(Netlink& netlink, const Gateway& gateway) {
    Request use = neighbor_request(RTM_NEWNEIGH, NLM_F_CREATE, gateway, NTF_USE);
    netlink.ask(use);
}

} // namespace bier::net
