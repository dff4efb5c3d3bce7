// What the kernel tells of the sockets in the thread's network namespace. Unlike IGMP and MLD, this
// passes no firewall.
#pragma once

#include <vector>

#include "base/ids.hpp"
#include "base/socket_joins.hpp"

namespace bier::net {

using InterfaceJoins = std::map<std::pair<IfIndex, Address>, SocketJoin>;

// Link-local groups, and those that the kernel has joined for itself, are among them.
InterfaceJoins read_joins();

// The multicast MAC addresses that each interface listens to, and for how many: one for each group
// that it has joined, and one for each interface on top of it that listens.
std::map<std::pair<IfIndex, Mac>, unsigned> read_link_layer_joins();

struct UdpSocket {
    Address address; // all zeros, in its family, if it is bound to none
    std::uint16_t port = 0;

    [[nodiscard]] bool could_receive(const Address& group) const;
};

std::vector<UdpSocket> read_udp_sockets();

// Whether the kernel lets a socket use UDP_SEGMENT on that interface, which has no checksum
// offload. Nothing leaves by it.
bool segments_without_offload(IfIndex ifindex);

} // namespace bier::net
