#include "protocols/site.hpp"

#include <linux/if_ether.h>
#include <nettle/sha2.h>

namespace bier::protocols {
namespace {

constexpr DerivedEsi malformed_frame{{}, true};

DerivedEsi esi_from(const Writer& octets) {
    Esi esi;
    std::ranges::copy(octets.bytes(), esi.octets.begin());
    return esi.is_single_homed() ? malformed_frame : DerivedEsi{esi};
}

// A MAC address as it is, and any other kind of Chassis ID hashed to that length.
Octets chassis_of(Bytes value) {
    constexpr std::uint8_t mac_subtype = 4;
    if (value.size() == 1 + ETH_ALEN && value[0] == mac_subtype)
        return {value.begin() + 1, value.end()};
    Octets digest(ETH_ALEN);
    sha256_ctx hash{};
    sha256_init(&hash);
    sha256_update(&hash, value.size(), value.data());
    sha256_digest(&hash, digest.size(), digest.data());
    return digest;
}

// The Link Aggregation TLV of IEEE 802.1, or the older one of 802.3.
std::optional<std::uint32_t> aggregated_port_in(Cursor value) {
    constexpr std::uint8_t is_aggregated = 2;
    const std::uint32_t kind = value.u32();
    const bool counts =
        (kind == 0x0080c207 || kind == 0x00120f03) && (value.u8() & is_aggregated) != 0;
    const std::uint32_t port = value.u32();
    return counts && !value.is_short() ? std::optional(port) : std::nullopt;
}

} // namespace

DerivedEsi derive_from_lacp(Bytes frame) {
    constexpr std::uint8_t lacp_subtype = 1;
    constexpr std::uint16_t actor_tlv = 0x0114; // its type and length
    Cursor pdu(frame);
    pdu.take(std::size_t{2} * ETH_ALEN);
    if (pdu.u16() != ETH_P_SLOW || pdu.u8() != lacp_subtype)
        return {};
    const bool starts_well = pdu.u8() != 0 && pdu.u16() == actor_tlv;
    pdu.take(2); // the system's priority
    const Bytes system_and_key = pdu.take(ETH_ALEN + 2);
    pdu.take(8);
    if (!starts_well || pdu.is_short())
        return malformed_frame;
    return esi_from(Writer().u8(1).put(system_and_key).u8(0));
}

DerivedEsi derive_from_lldp(Bytes frame) {
    enum : std::uint8_t { end = 0, chassis_id = 1, time_to_live = 3, organization = 127 };
    Cursor pdu(frame);
    pdu.take(std::size_t{2} * ETH_ALEN);
    if (pdu.u16() != ETH_P_LLDP)
        return {};
    Octets chassis;
    std::uint32_t port = 0;
    for (unsigned rank = 1; !pdu.rest().empty() || rank <= time_to_live; rank++) {
        const std::uint16_t header = pdu.u16();
        const unsigned type = header >> 9U;
        const Bytes value = pdu.take(header & 0x1ffU);
        // Chassis ID, Port ID and Time To Live lead, in that order.
        if (pdu.is_short() || (rank <= time_to_live && (type != rank || value.size() < 2)))
            return malformed_frame;
        if (type == end)
            break;
        if (rank == chassis_id)
            chassis = chassis_of(value);
        // A speaker that is shutting down sends only the first three.
        if (rank == time_to_live && Cursor(value).u16() == 0)
            return {};
        if (type == organization)
            port = aggregated_port_in(Cursor(value)).value_or(port);
    }
    return esi_from(Writer().u8(0).put(chassis).number(port, 3));
}

} // namespace bier::protocols
