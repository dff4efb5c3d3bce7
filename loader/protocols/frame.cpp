#include "protocols/frame.hpp"

#include <linux/if_ether.h>
#include <netinet/in.h>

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
    const auto proto = static_cast<Proto>(packet.u16() & BIER_PROTO_MASK);
    const auto bfir_id = packet.number<BfrId>();
    if (packet.is_short())
        return {{}, outer};
    const Bytes bits = packet.take(std::size_t{4} << ((second >> BIER_BSL_SHIFT) & 0xf));
    return {BierHeader{BiftId{first >> BIER_BIFT_ID_SHIFT},
                       static_cast<std::uint8_t>(first),
                       second & BIER_ENTROPY_MASK,
                       bfir_id,
                       {bits.begin(), bits.end()},
                       outer,
                       proto},
            read_ip(packet), packet.rest()};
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

Octets encode_frame(const BierHeader& header, std::uint8_t hop_limit, std::uint8_t option_type,
                    Bytes payload) {
    constexpr std::uint32_t cs6 = 48;
    const std::size_t octets = header.bitstring.size();
    const bool is_oam = header.proto == Proto::oam;
    Writer frame;
    frame.put(Octets(sizeof(bier_macs))).u16(header.outer ? ETH_P_IPV6 : int{BIER_ETHERTYPE});
    if (header.outer) {
        const auto ip = header.proto == Proto::ipv4 ? int{IPPROTO_IPIP} : int{IPPROTO_IPV6};
        frame.u32(6U << 28 | cs6 << 22 | header.entropy)
            .u16(sizeof(bier_option) + sizeof(bier_fields) + octets + payload.size())
            .u8(IPPROTO_DSTOPTS)
            .u8(hop_limit)
            .put(header.outer->source.octets)
            .put(header.outer->destination.octets)
            .u8(static_cast<std::uint8_t>(is_oam ? int{IPPROTO_NONE} : ip))
            .u8((octets / 8) + 1)
            .u8(option_type)
            .u8(sizeof(bier_fields) + octets);
    }
    const std::uint32_t proto = is_oam || !header.outer ? number(header.proto) : 0;
    return frame.u32(number(header.bift_id) << BIER_BIFT_ID_SHIFT | BIER_S_BIT | header.ttl)
        .u32(std::uint32_t{bsl_code(static_cast<Bsl>(octets * 8))} << BIER_BSL_SHIFT |
             header.entropy)
        .u16((header.outer ? 0 : cs6 << BIER_DSCP_SHIFT) | proto)
        .u16(number(header.bfir_id))
        .put(header.bitstring)
        .put(payload)
        .take();
}

} // namespace bier::protocols
