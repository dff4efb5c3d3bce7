// BIER-MPLS in UDP (RFC 7510), from one router's BFR-prefix to the next one's.
#include <linux/if_ether.h>
#include <netinet/in.h>

#include "encapsulations/encapsulation.hpp"
#include "protocols/ip.hpp"

namespace bier::encapsulations {
namespace {

template <int family>
DecodedFrame read_udp(Cursor packet, std::uint8_t /*option_type*/) {
    constexpr std::size_t protocol_at = family == AF_INET ? 9 : offsetof(bier_ipv6, next_header);
    constexpr std::size_t length =
        family == AF_INET ? BIER_IPV4_HEADER_LENGTH : BIER_IPV6_HEADER_LENGTH;
    const auto outer = read_ip(packet);
    const Bytes ip = packet.take(length);
    const std::uint32_t port = packet.u32() & UINT16_MAX;
    packet.u32();
    const bool is_udp = !packet.is_short() && ip[protocol_at] == IPPROTO_UDP;
    return is_udp && port == BIER_UDP_PORT ? read_bier(packet, outer) : DecodedFrame{};
}

// A process sends only to its own router, which lets in what comes from a BFR-prefix.
void write_udp(Writer& frame, const BierHeader& header, std::uint8_t option_type, Bytes payload) {
    const Address own = header.outer.value_or(IpAddresses{}).destination;
    Writer labelled;
    of(BIER_MPLS).write(labelled, header, option_type, payload);
    frame.put(protocols::encode_udp({own, bier_source_port(header.entropy)}, {own, BIER_UDP_PORT},
                                    UINT8_MAX, labelled.take(), cs6));
}

} // namespace

Encapsulation udp_ipv4() {
    Encapsulation udp = mpls();
    udp.id = BIER_UDP_IPV4;
    udp.name = "udp";
    udp.family = AF_INET;
    udp.keys = {{.name = "zero-checksum", .choices = {"refuse", "accept", "send"}}};
    udp.enable = [](bier_router& router, const Address& bfr_prefix, const Parameters&) {
        router.has_udp_ipv4 = 1;
        std::ranges::copy(bfr_prefix.octets, router.udp_ipv4.octet);
    };
    udp.ethertype = ETH_P_IP;
    udp.read = read_udp<AF_INET>;
    udp.write = write_udp;
    udp.crosses_routers = udp.sends_from_bfr_prefix = true;
    return udp;
}

Encapsulation udp_ipv6() {
    Encapsulation udp = udp_ipv4();
    udp.id = BIER_UDP_IPV6;
    udp.family = AF_INET6;
    udp.enable = [](bier_router& router, const Address& bfr_prefix, const Parameters& set) {
        router.has_udp_ipv6 = 1;
        std::ranges::copy(bfr_prefix.octets, router.udp_ipv6.octet);
        router.zero_checksum = static_cast<__u8>(set.at("zero-checksum"));
    };
    udp.ethertype = ETH_P_IPV6;
    udp.read = read_udp<AF_INET6>;
    return udp;
}

} // namespace bier::encapsulations
