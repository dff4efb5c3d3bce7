#include "router/encryptor.hpp"

#include <net/if.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "net/host_routes.hpp"
#include "net/routes.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

IfIndex ensure_encryptor(net::Netlink& netlink, Changes& changes, IfIndex finisher) {
    const Change change{.kind = BIER_CHANGE_XFRM, .name = std::string(encryptor_name)};
    changes.ensure(change, net::find_interface(netlink, encryptor_name).has_value(),
                   [&] { net::add_xfrm_interface(netlink, change.name, encryptor_if_id); });
    const net::Interface encryptor = net::get_interface(netlink, encryptor_name);
    if (!changes.is_recorded(change) || encryptor.kind != "xfrm")
        fail("interface {} exists, and bierctl needs that name", quote(encryptor_name));
    net::skip_link_local(netlink, encryptor);
    net::set_flags(netlink, encryptor, IFF_UP | IFF_MULTICAST, true);
    net::demote_ipv6_groups(netlink, encryptor.ifindex);

    const Address tunnel_end = from_wire(bier_address BIER_ESP_DESTINATION);
    const std::vector<net::Gateway> wanted{{finisher, tunnel_end}};
    changes.ensure({BIER_CHANGE_ROUTE, finisher, tunnel_end},
                   net::RouteFinder(netlink).find(tunnel_end, {}).gateways == wanted,
                   [&] { net::add_route(netlink, {tunnel_end}, {{finisher, {}}}); });
    return encryptor.ifindex;
}

} // namespace bier
