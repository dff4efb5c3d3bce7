#include "encapsulations/encapsulation.hpp"

#include <linux/if_ether.h>

namespace bier::encapsulations {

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
        return {};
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

void write_bier(Writer& frame, const BierHeader& header, Marking marking, Bytes payload) {
    const std::uint32_t bsl = bsl_code(static_cast<Bsl>(header.bitstring.size() * 8));
    frame
        .u32(number(header.bift_id) << BIER_BIFT_ID_SHIFT | marking.tc << BIER_TC_SHIFT |
             BIER_S_BIT | header.ttl)
        .u32(marking.nibble << BIER_NIBBLE_SHIFT | bsl << BIER_BSL_SHIFT | header.entropy)
        .u16(marking.dscp << BIER_DSCP_SHIFT | number(header.proto))
        .u16(number(header.bfir_id))
        .put(header.bitstring)
        .put(payload);
}

DecodedFrame decode_frame(Bytes frame, std::uint8_t option_type) {
    Cursor cursor(frame);
    cursor.take(sizeof(bier_macs));
    const std::uint16_t ethertype = cursor.u16();
    for (const Encapsulation& one : all())
        if (one.ethertype == ethertype)
            if (DecodedFrame decoded = one.read(cursor, option_type); decoded.bier)
                return decoded;
    return {{}, ethertype == ETH_P_IP || ethertype == ETH_P_IPV6 ? read_ip(cursor) : std::nullopt};
}

Octets encode_frame(bier_encapsulation encapsulation, const BierHeader& header,
                    std::uint8_t option_type, Bytes payload) {
    Writer frame;
    frame.put(Octets(sizeof(bier_macs))).u16(of(encapsulation).ethertype);
    of(encapsulation).write(frame, header, option_type, payload);
    return frame.take();
}

} // namespace bier::encapsulations
