#include "net/on_link.hpp"

#include <chrono>

#include <netinet/icmp6.h>
#include <netinet/in.h>
#include <poll.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "net/netlink.hpp"

namespace bier::net {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t icmp_length = sizeof(icmp6_hdr);
constexpr std::size_t destination_offset = 24;

void send_probe(const Fd& socket, const Address& address) {
    icmp6_hdr echo{};
    echo.icmp6_type = ICMP6_ECHO_REQUEST;
    const sockaddr_in6 to{AF_INET6, 0, 0, read_as<in6_addr>(address.octets), 0};
    // One that cannot be sent goes unanswered.
    sendto(socket.get(), &echo, sizeof(echo), 0, reinterpret_cast<const sockaddr*>(&to),
           sizeof(to));
}

} // namespace

std::set<Address> find_distant(const std::set<Address>& addresses) {
    std::set<Address> distant;
    if (addresses.empty())
        return distant;
    const Fd probe(checked(socket(AF_INET6, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_ICMPV6),
                           "open an ICMPv6 socket"));
    const int one = 1;
    checked(setsockopt(probe.get(), IPPROTO_IPV6, IPV6_UNICAST_HOPS, &one, sizeof(one)),
            "set the Hop Limit");

    std::set<Address> open = addresses;
    for (int attempt = 0; attempt < 3 && !open.empty(); attempt++) {
        for (const Address& address : open)
            send_probe(probe, address);
        const auto deadline = std::chrono::steady_clock::now() + 200ms;
        while (!open.empty() && std::chrono::steady_clock::now() < deadline) {
            pollfd readable{probe.get(), POLLIN, 0};
            std::array<std::uint8_t, 128> message{};
            sockaddr_in6 from{};
            socklen_t length = sizeof(from);
            if (poll(&readable, 1, 20) <= 0 ||
                recvfrom(probe.get(), message.data(), message.size(), 0,
                         reinterpret_cast<sockaddr*>(&from), &length) < 0)
                continue;
            const Address quoted =
                Address::from(Bytes(message).subspan(icmp_length + destination_offset, 16));
            if (message[0] == ICMP6_ECHO_REPLY)
                open.erase(Address::from(from.sin6_addr.s6_addr));
            else if (message[0] == ICMP6_DST_UNREACH)
                open.erase(quoted);
            else if (message[0] == ICMP6_TIME_EXCEEDED && open.erase(quoted) != 0)
                distant.insert(quoted);
        }
    }
    return distant;
}

} // namespace bier::net
