#include "protocols/frame.hpp"

#include <linux/if_ether.h>
#include <netinet/in.h>

#include "bier/wire.h"

namespace bier::protocols {
namespace {

std::optional<IpAddresses> read_ip(Cursor packet) {
    const unsigned version = packet.u8() >> 4U;
    const std::size_t size = version == 4 ? 4 : 16;
    packet.take(version == 4 ? 11 : 7);
    const IpAddresses addresses{packet.address(size), packet.address(size)};
    return (version == 4 || version == 6) && !packet.is_short() ? std::optional(addresses)
                                                                : std::nullopt;
}

DecodedFrame read_bier(Cursor packet, const std::optional<IpAddresses>& outer) {
    const std::uint32_t first = packet.u32();
    const std::uint32_t second = packet.u32();
    packet.take(2);
    const auto bfir_id = packet.number<BfrId>();
    if (packet.is_short())
        return {{}, outer};
    const Bytes bits = packet.take(std::size_t{4} << ((second >> BIER_BSL_SHIFT) & 0xf));
    return {BierHeader{BiftId{first >> BIER_BIFT_ID_SHIFT},
                       static_cast<std::uint8_t>(first),
                       second & BIER_ENTROPY_MASK,
                       bfir_id,
                       {bits.begin(), bits.end()},
                       outer},
            read_ip(packet)};
}

DecodedFrame read_ipv6(Cursor packet, std::uint8_t option_type) {
    const auto outer = read_ip(packet);
    packet.take(offsetof(bier_ipv6, next_header));
    std::uint8_t type = packet.u8();
    packet.take(sizeof(bier_ipv6) - offsetof(bier_ipv6, hop_limit));
    while (!packet.is_short() &&
           (type == IPPROTO_HOPOPTS || type == IPPROTO_DSTOPTS || type == IPPROTO_ROUTING)) {
        Cursor header = packet;
        const std::uint8_t next = header.u8();
        const std::size_t length = (std::size_t{header.u8()} + 1) * 8;
        if (type == IPPROTO_DSTOPTS && header.u16() >> 8U == option_type)
            return read_bier(header, outer);
        packet.take(length);
        type = next;
    }
    return {{}, outer};
}

} // namespace

std::vector<std::uint32_t> BierHeader::positions() const {
    std::vector<std::uint32_t> set;
    for (std::uint32_t bit = 0; bit < bitstring.size() * 8; bit++)
        if ((bitstring[bitstring.size() - 1 - (bit / 8)] >> (bit % 8) & 1) != 0)
            set.push_back(bit + 1);
    return set;
}

DecodedFrame decode_frame(Bytes frame, std::uint8_t option_type) {
    Cursor cursor(frame);
    cursor.take(sizeof(bier_macs));
    switch (cursor.u16()) {
    case ETH_P_IP:
        return {{}, read_ip(cursor)};
    case ETH_P_IPV6:
        return read_ipv6(cursor, option_type);
    case BIER_ETHERTYPE:
        return read_bier(cursor, {});
    default:
        return {};
    }
}

} // namespace bier::protocols
