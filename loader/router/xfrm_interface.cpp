#include "router/xfrm_interface.hpp"

#include <net/if.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "net/host_routes.hpp"
#include "net/routes.hpp"
#include "routing/tables/tables.hpp"

namespace bier::router {

IfIndex ensure_xfrm_interface(net::Netlink& netlink, Changes& changes, IfIndex veth_in) {
    const Change change{.kind = BIER_CHANGE_XFRM, .name = std::string(xfrm_name)};
    changes.ensure(change, net::find_interface(netlink, xfrm_name).has_value(),
                   [&] { net::add_xfrm_interface(netlink, change.name, xfrm_if_id); });
    const net::Interface xfrm = net::get_interface(netlink, xfrm_name);
    if (!changes.is_recorded(change) || xfrm.kind != "xfrm")
        fail("interface {} exists, and bierctl needs that name", quote(xfrm_name));
    net::skip_link_local(netlink, xfrm);
    net::set_flags(netlink, xfrm, IFF_UP | IFF_MULTICAST, true);
    net::demote_ipv6_groups(netlink, xfrm.ifindex);

    const Address tunnel_end = routing::from_wire(bier_address BIER_ESP_DESTINATION);
    const std::vector<net::Gateway> wanted{{veth_in, tunnel_end}};
    changes.ensure({BIER_CHANGE_ROUTE, veth_in, tunnel_end},
                   net::RouteFinder(netlink).find(tunnel_end, {}).gateways == wanted,
                   [&] { net::add_route(netlink, {tunnel_end}, {{veth_in, {}}}); });
    return xfrm.ifindex;
}

} // namespace bier::router
