// Addresses as the socket calls take them.
#pragma once

#include <netinet/in.h>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "net/netlink.hpp"

namespace bier::net {

inline sockaddr_storage socket_address(const Address& address, std::uint16_t port,
                                       IfIndex scope = {}) {
    sockaddr_storage storage{};
    if (address.is_ipv4()) {
        const sockaddr_in ipv4{AF_INET, htons(port), read_as<in_addr>(address.wire()), {}};
        std::memcpy(&storage, &ipv4, sizeof(ipv4));
    } else {
        const sockaddr_in6 ipv6{AF_INET6, htons(port), 0, read_as<in6_addr>(address.wire()),
                                number(scope)};
        std::memcpy(&storage, &ipv6, sizeof(ipv6));
    }
    return storage;
}

template <typename SocketAddress>
sockaddr* generic(SocketAddress& address) {
    return reinterpret_cast<sockaddr*>(&address);
}

} // namespace bier::net
