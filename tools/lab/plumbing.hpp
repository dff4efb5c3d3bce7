// Sets up the parts of a lab network that a router never touches, over netlink.
#pragma once

#include "lab/namespace.hpp"
#include "net/interfaces.hpp"
#include "net/routes.hpp"

namespace bier::lab {

struct CableEnd {
    const Namespace* netns = nullptr;
    std::string interface;
    bool gro = true; // without it, XDP cannot send to this end
};

// A veth pair, up and without link-local addresses.
void add_cable(const CableEnd& one, const CableEnd& other, std::uint32_t mtu);

// For an interface that is in its namespace already.
void bring_up(const CableEnd& end, std::uint32_t mtu);

// Up, and flooding all multicast.
net::Interface add_bridge(net::Netlink& netlink, const std::string& name);
void add_to_bridge(net::Netlink& netlink, const std::string& port, const net::Interface& bridge);

// Makes a bridge's port one link of an aggregation: it hears nothing of the other links, and gets
// the multicast of the rest of the bridge only if it `sends`.
void set_aggregated(net::Netlink& netlink, const std::string& port, bool sends);

// A bridge's port that does not forward drops all frames both ways, and keeps its carrier.
void set_forwarding(net::Netlink& netlink, const std::string& port, bool on);

void add_permanent_neighbor(net::Netlink& netlink, const net::Gateway& gateway, const Mac& mac);

IfIndex ifindex_in(const Namespace& netns, const std::string& interface);

// For every interface that is up.
void wait_until_running(const Namespace& netns);

// `base` with `number` in its last three octets.
Address numbered(std::string_view base, std::size_t number);

} // namespace bier::lab
