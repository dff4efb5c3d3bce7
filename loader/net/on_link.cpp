#include "net/on_link.hpp"

#include <chrono>
#include <map>
#include <random>

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <poll.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "net/socket_address.hpp"

namespace bier::net {
namespace {

using namespace std::chrono_literals;

// The numbers in which ICMP and ICMPv6 differ.
struct IcmpVersion {
    int family;
    int protocol;
    int level;
    int ttl_option;
    int interface_option;
    std::uint8_t request;
    std::uint8_t reply;
    std::uint8_t time_exceeded;
    std::size_t received_at; // a raw socket gets the IP header only in IPv4
    std::size_t ip_length;
};

constexpr std::array icmp_versions{
    IcmpVersion{AF_INET, IPPROTO_ICMP, IPPROTO_IP, IP_TTL, IP_UNICAST_IF, ICMP_ECHO, ICMP_ECHOREPLY,
                ICMP_TIME_EXCEEDED, 20, 20},
    IcmpVersion{AF_INET6, IPPROTO_ICMPV6, IPPROTO_IPV6, IPV6_UNICAST_HOPS, IPV6_UNICAST_IF,
                ICMP6_ECHO_REQUEST, ICMP6_ECHO_REPLY, ICMP6_TIME_EXCEEDED, 0, 40}};

// An echo's Identifier and Sequence Number together.
enum class EchoTag : std::uint32_t {};

void send_probe(const Fd& socket, const IcmpVersion& icmp, EchoTag tag, const Destination& to) {
    icmp6_hdr echo{};
    echo.icmp6_type = icmp.request;
    echo.icmp6_data32[0] = number(tag);
    // For ICMPv6 the kernel writes its own.
    const std::uint32_t sum = htons(static_cast<std::uint16_t>(icmp.request << 8)) +
                              (number(tag) >> 16) + (number(tag) & 0xffff);
    echo.icmp6_cksum = static_cast<std::uint16_t>(~(sum % 0xffff));
    const std::uint32_t interface = htonl(number(to.ifindex));
    sockaddr_storage address = socket_address(to.address, 0);
    // One that cannot be sent goes unanswered.
    if (setsockopt(socket.get(), icmp.level, icmp.interface_option, &interface,
                   sizeof(interface)) == 0)
        sendto(socket.get(), &echo, sizeof(echo), 0, generic(address), sizeof(address));
}

void probe(const IcmpVersion& icmp, std::map<EchoTag, Destination> open,
           std::set<Destination>& distant) {
    const Fd raw(checked(socket(icmp.family, SOCK_RAW | SOCK_CLOEXEC, icmp.protocol),
                         "open an ICMP socket"));
    const int one = 1;
    checked(setsockopt(raw.get(), icmp.level, icmp.ttl_option, &one, sizeof(one)), "set the TTL");
    for (int attempt = 0; attempt < 3 && !open.empty(); attempt++) {
        for (const auto& [tag, destination] : open)
            send_probe(raw, icmp, tag, destination);
        const auto deadline = std::chrono::steady_clock::now() + 200ms;
        while (!open.empty() && std::chrono::steady_clock::now() < deadline) {
            pollfd readable{raw.get(), POLLIN, 0};
            std::array<std::uint8_t, 128> packet{};
            if (poll(&readable, 1, 20) <= 0 || recv(raw.get(), packet.data(), packet.size(), 0) < 0)
                continue;
            const Bytes message = Bytes(packet).subspan(icmp.received_at);
            // Any error quotes the request, and settles the matter.
            const Bytes echo = message[0] == icmp.reply
                                   ? message
                                   : message.subspan(sizeof(icmp6_hdr) + icmp.ip_length);
            const auto answered = open.extract(EchoTag{read_as<icmp6_hdr>(echo).icmp6_data32[0]});
            if (answered && message[0] == icmp.time_exceeded)
                distant.insert(answered.mapped());
        }
    }
}

} // namespace

std::set<Destination> find_distant(const std::set<Destination>& destinations) {
    std::set<Destination> distant;
    for (const IcmpVersion& icmp : icmp_versions) {
        std::map<EchoTag, Destination> open;
        for (const Destination& destination : destinations)
            if (destination.address.family() == icmp.family)
                open.emplace(EchoTag{std::random_device()()}, destination);
        if (!open.empty())
            probe(icmp, std::move(open), distant);
    }
    return distant;
}

} // namespace bier::net
