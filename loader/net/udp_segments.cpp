// Linux refused UDP_SEGMENT on an interface without checksum offload until 6.11.
#include <netinet/udp.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "net/socket_address.hpp"
#include "net/sockets.hpp"

namespace bier::net {

bool segments_without_offload(IfIndex ifindex) {
    const Fd probe(checked(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a socket"));
    const auto set = [&](int level, int option, const auto& value) {
        return setsockopt(probe.get(), level, option, &value, sizeof(value)) == 0;
    };
    constexpr int discard_port = 9;
    sockaddr_storage all_hosts =
        socket_address(Address::from(std::array<std::uint8_t, 4>{224, 0, 0, 1}), discard_port);
    const std::array<std::uint8_t, 2> segments{};
    // A firewall refuses a packet only after the kernel has accepted its segments.
    return set(IPPROTO_IP, IP_MULTICAST_IF, ip_mreqn{{}, {}, static_cast<int>(ifindex)}) &&
           set(IPPROTO_IP, IP_MULTICAST_TTL, 0) && set(IPPROTO_IP, IP_MULTICAST_LOOP, 0) &&
           set(IPPROTO_UDP, UDP_SEGMENT, 1) &&
           (sendto(probe.get(), segments.data(), segments.size(), 0, generic(all_hosts),
                   sizeof(all_hosts)) >= 0 ||
            errno == EPERM);
}

} // namespace bier::net
