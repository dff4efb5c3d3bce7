// What the tables need to know beside the plan: the machine's ports, addresses and routes, as last
// observed.
#pragma once

#include <string>
#include <vector>

#include "base/bfer_mtu.hpp"
#include "routing/plan/relays.hpp"
#include "routing/plan/segment.hpp"

namespace bier::routing {

enum class Role : std::uint8_t { core, access, host };

inline std::string_view name_of(Role role) {
    constexpr std::array<std::string_view, 3> names{"core", "access", "host"};
    return names.at(number(role));
}

struct Port {
    std::string name;
    Role role = Role::core;
    std::string service; // of an access port
    IfIndex ifindex{};   // for the host interface, that of the router's end of the veth
    Mac mac;
    std::uint32_t mtu = 0;
    std::uint16_t vlan = 0; // of a VLAN interface
    bool is_up = true;      // and has carrier
    bool is_ethernet = true;
    bool sees_offloads = false;
    bool has_vlans = false;
    bool filters_icmp = true; // the kernel's errors about BIERv6 packets, on their way out
    bool receives_xdp = false;
    bool sends_xdp = false;
    std::uint32_t xdp_ring = UINT32_MAX;   // the most copies of one packet that XDP can hand it
    std::uint32_t xdp_batch = 64;          // the most packets that XDP takes before it sends any
    std::optional<std::uint32_t> xdp_cpus; // if it sends XDP frames only from the CPUs below that
    std::vector<Cpu> cpus;                 // over which it spreads its packets; the same for all
    std::string reason;                    // for the path that it uses
    std::string warning;                   // if it is a NIC, and takes tc unasked

    [[nodiscard]] bool is_access() const { return role != Role::core; }
    bool operator==(const Port&) const = default;
};

// An interface on which this machine's programs may send to host groups, and join them.
struct HostLink {
    IfIndex ifindex{};
    IfIndex port{}; // by which their packets enter the router; none for the host interface itself
    Mac mac;
    bool is_ethernet = true;
    bool diverts = false; // their packets do not leave by it as well

    bool operator==(const HostLink&) const = default;
};

enum class MtuSource : std::uint8_t { interface, route, file, probe, packet_too_big };

struct Mtu {
    std::uint32_t size = 0;
    MtuSource source = MtuSource::interface;

    auto operator<=>(const Mtu&) const = default;
};

struct NextHop {
    IfIndex ifindex{};
    Address gateway;
    Mac mac;
    std::uint32_t mtu = 0;  // of the route, or 0 for that of the port
    Mtu learned{};          // of size 0 until the daemon knows
    bool is_silent = false; // probes by it go unanswered; such next hops come last

    auto operator<=>(const NextHop&) const = default;
};

struct Reachability {
    std::vector<NextHop> next_hops;
    bool uses_group = false;        // for bierv6-multicast
    std::string problem;            // why some or all of the routes are left out
    bool has_route = true;          // through the core, even if that is down or does not answer
    BferMtus onward{};              // from that neighbour on, as its daemon last told; condensed
    bool is_behind_another = false; // so it lives, but the encapsulation cannot take that route

    [[nodiscard]] bool is_silent() const { return !next_hops.empty() && next_hops[0].is_silent; }
    bool operator==(const Reachability&) const = default;
};

struct Facts {
    std::vector<Port> ports;
    std::vector<Port> absent;            // those of the plan that cannot be ports for now
    std::vector<Reachability> neighbors; // as Plan::neighbors
    std::vector<Address> addresses;      // this machine's own
    std::vector<Segment> segments;
    std::vector<HostLink> host_links;
    OtherFiles other_files;   // only where the tables depend on them
    IfIndex host_interface{}; // the end that programs use
    IfIndex xfrm{};
    IfIndex veth_in{};
    IfIndex veth_out{};
    bool is_settling = false; // a core port has just failed, and the IGP may not have caught up

    bool operator==(const Facts&) const = default;
};

} // namespace bier::routing
