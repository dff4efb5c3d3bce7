#include "net/host_routes.hpp"

#include <algorithm>

#include <linux/fib_rules.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"

namespace bier::net {
namespace {

// Of the routes and of the rule. It is unusual, so that replacing a route never hits the user's.
constexpr std::uint32_t own_priority = 177;
constexpr std::uint32_t kernel_group_metric = 256;
constexpr std::uint32_t demoted_group_metric = 4096;

std::uint32_t table_for(const Prefix& prefix) {
    if (prefix.address.is_multicast())
        return prefix.address.is_ipv4() ? RT_TABLE_MAIN : RT_TABLE_LOCAL;
    return prefix.wire_length() == 0 ? reverse_path_table : std::uint32_t{RT_TABLE_DEFAULT};
}

rtmsg header_about(const Prefix& prefix) {
    rtmsg header{};
    header.rtm_family = static_cast<unsigned char>(prefix.address.family());
    header.rtm_dst_len = prefix.wire_length();
    return header;
}

Request host_route_request(std::uint16_t type, unsigned flags, const Prefix& prefix,
                           IfIndex ifindex, std::uint32_t metric = own_priority) {
    rtmsg header = header_about(prefix);
    header.rtm_protocol = type == RTM_NEWROUTE ? RTPROT_STATIC : RTPROT_UNSPEC;
    header.rtm_scope = RT_SCOPE_LINK;
    header.rtm_type = prefix.address.is_ipv4() ? RTN_UNICAST : RTN_MULTICAST;
    Request request(type, flags, header);
    request.put_bytes(RTA_DST, prefix.address.wire())
        .put(RTA_TABLE, table_for(prefix))
        .put(RTA_OIF, ifindex)
        .put(RTA_PRIORITY, metric);
    return request;
}

// The route's source, or all zeros if it sets none. Nothing if there is no such route.
std::optional<Address> find_host_route(Netlink& netlink, const Prefix& prefix, IfIndex ifindex) {
    rtmsg question = header_about({prefix.address});
    question.rtm_flags = RTM_F_FIB_MATCH;
    const Answer answer = netlink.ask(Request(RTM_GETROUTE, 0, question)
                                          .put_bytes(RTA_DST, prefix.address.wire())
                                          .put(RTA_OIF, ifindex));
    if (answer.error != 0)
        return std::nullopt;
    const auto [header, found] = split<rtmsg>(answer.replies.at(0));
    if (header.rtm_dst_len < prefix.wire_length() || found.get<IfIndex>(RTA_OIF) != ifindex)
        return std::nullopt;
    const auto source = found.find(RTA_PREFSRC);
    return source ? Address::from(*source) : Address{};
}

Request rule_request(std::uint16_t type, unsigned flags, std::uint32_t mark) {
    fib_rule_hdr header{};
    header.family = AF_INET;
    header.action = FR_ACT_TO_TBL;
    Request request(type, flags, header);
    // systemd-networkd removes the rules that it does not know, but not the kernel's.
    request.put(FRA_PRIORITY, own_priority)
        .put(FRA_FWMARK, mark)
        .put(FRA_TABLE, reverse_path_table)
        .put(FRA_PROTOCOL, std::uint8_t{RTPROT_KERNEL});
    return request;
}

// Fails for any other error than those.
void attempt(Netlink& netlink, Request request, std::string_view action,
             std::initializer_list<int> harmless) {
    const Answer answer = netlink.ask(request);
    if (answer.error != 0 && std::ranges::count(harmless, answer.error) == 0)
        fail("cannot {}: {}", action, answer.reason);
}

} // namespace

void set_host_route(Netlink& netlink, const Prefix& prefix, IfIndex ifindex,
                    const Address& source) {
    // IPv4 ignores a replacement that changes nothing, but IPv6 announces it.
    if (!prefix.address.is_ipv4() && find_host_route(netlink, prefix, ifindex) == source)
        return;
    Request request =
        host_route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_REPLACE, prefix, ifindex);
    if (source != Address{})
        request.put_bytes(RTA_PREFSRC, source.wire());
    netlink.require(request, "add a route to " + prefix.text());
}

bool has_host_route(Netlink& netlink, const Prefix& groups, IfIndex ifindex) {
    return find_host_route(netlink, groups, ifindex).has_value();
}

void delete_host_route(Netlink& netlink, const Prefix& prefix, IfIndex ifindex) {
    attempt(netlink, host_route_request(RTM_DELROUTE, 0, prefix, ifindex),
            "delete the route to " + prefix.text(), {ESRCH});
}

void demote_ipv6_groups(Netlink& netlink, IfIndex ifindex) {
    const Prefix all{{{0xff}}, 8};
    // All but the first say that it has no IPv6.
    attempt(netlink,
            host_route_request(RTM_NEWROUTE, NLM_F_CREATE | NLM_F_APPEND, all, ifindex,
                               demoted_group_metric),
            "add a route to " + all.text(), {EEXIST, EACCES, ENODEV, EOPNOTSUPP});
    attempt(netlink, host_route_request(RTM_DELROUTE, 0, all, ifindex, kernel_group_metric),
            "delete the route to " + all.text(), {ESRCH, EOPNOTSUPP});
}

void add_reverse_path_rule(Netlink& netlink, std::uint32_t mark) {
    attempt(netlink, rule_request(RTM_NEWRULE, NLM_F_CREATE | NLM_F_EXCL, mark),
            "add a routing rule", {EEXIST, EAFNOSUPPORT, EOPNOTSUPP});
}

void delete_reverse_path_rule(Netlink& netlink, std::uint32_t mark) {
    attempt(netlink, rule_request(RTM_DELRULE, 0, mark), "delete a routing rule",
            {ENOENT, EAFNOSUPPORT, EOPNOTSUPP});
}

std::optional<IfIndex> interface_for_group(Netlink& netlink, const Address& group) {
    const Answer answer = netlink.ask(
        Request(RTM_GETROUTE, 0, header_about({group})).put_bytes(RTA_DST, group.wire()));
    return answer.error == 0 ? split<rtmsg>(answer.replies.at(0)).second.get<IfIndex>(RTA_OIF)
                             : std::nullopt;
}

} // namespace bier::net
