#include "net/igp_routes.hpp"

#include <linux/rtnetlink.h>

#include "base/error.hpp"

namespace bier::net {
namespace {

// Not IS-IS's or OSPF's number, as FRR takes such routes for its own.
constexpr std::uint8_t igp_route_protocol = 177;
// Behind those that the kernel and the user make.
constexpr std::uint32_t igp_route_priority = 2177;

Request igp_route_request(std::uint16_t type, unsigned flags, const Prefix& prefix) {
    rtmsg header{};
    header.rtm_family = static_cast<unsigned char>(prefix.address.family());
    header.rtm_dst_len = prefix.wire_length();
    header.rtm_table = RT_TABLE_MAIN;
    header.rtm_protocol = igp_route_protocol;
    header.rtm_type = RTN_UNICAST;
    // The two ends of a point-to-point link need share no subnet.
    header.rtm_flags = type == RTM_NEWROUTE && prefix.address.is_ipv4() ? RTNH_F_ONLINK : 0;
    Request request(type, flags, header);
    request.put_bytes(RTA_DST, prefix.address.wire()).put(RTA_PRIORITY, igp_route_priority);
    return request;
}

IgpRoutes list_igp_routes(Netlink& netlink) {
    IgpRoutes routes;
    Request dump(RTM_GETROUTE, NLM_F_DUMP, rtmsg{});
    for (const auto& reply : netlink.require(dump, "list the routes")) {
        const auto [header, found] = split<rtmsg>(reply);
        const auto gateway = found.find(RTA_GATEWAY);
        if (header.rtm_protocol != igp_route_protocol || !gateway ||
            found.get<std::uint32_t>(RTA_PRIORITY) != igp_route_priority)
            continue;
        const std::vector<std::uint8_t> any(gateway->size());
        routes[{Address::from(found.find(RTA_DST).value_or(any)),
                static_cast<std::uint8_t>(128 - (8 * any.size()) + header.rtm_dst_len)}] = {
            .ifindex = found.get<IfIndex>(RTA_OIF).value_or(IfIndex{}),
            .address = Address::from(*gateway)};
    }
    return routes;
}

} // namespace

std::vector<std::string> set_igp_routes(Netlink& netlink, IgpRoutes wanted) {
    std::vector<std::string> refusals;
    const auto attempt = [&](Request request, const Prefix& prefix) {
        if (const Answer answer = netlink.ask(request); answer.error != 0 && answer.error != ESRCH)
            refusals.push_back(
                fmt::format("cannot change the route to {}: {}", prefix.text(), answer.reason));
    };
    for (const auto& [prefix, gateway] : list_igp_routes(netlink))
        if (const auto found = wanted.find(prefix); found == wanted.end())
            attempt(igp_route_request(RTM_DELROUTE, 0, prefix), prefix);
        else if (found->second == gateway)
            wanted.erase(found);
    for (const auto& [prefix, gateway] : wanted) {
        Request request = igp_route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, prefix);
        request.put(RTA_OIF, gateway.ifindex).put_bytes(RTA_GATEWAY, gateway.address.wire());
        attempt(std::move(request), prefix);
    }
    return refusals;
}

} // namespace bier::net
