#include "protocols/echo.hpp"

#include "base/bits.hpp"

namespace bier::protocols::echo {
namespace {

enum EchoTlv : std::uint8_t {
    original_tlv = 1,
    target_tlv,
    incoming_tlv,
    mapping_tlv,
    bfer_tlv,
    bfr_tlv,
    interface_tlv,
    erroneous_tlv,
};

enum AddressType : std::uint8_t {
    ipv4_numbered = 1,
    ipv4_unnumbered,
    ipv6_numbered,
    ipv6_unnumbered
};

constexpr std::uint16_t first_optional_tlv = 32768;
// By layout. The draft sets 64508 to 64511 aside for experiments.
constexpr std::array<std::uint16_t, 2> details_tlvs{64508, 0xb1e6};
constexpr std::array<unsigned, 2> type_shifts{22, 20};
constexpr std::size_t fixed_length = 36;
constexpr std::uint16_t multipath_sub_tlv = 1;
constexpr std::uint16_t bits_sub_tlv = 2;
constexpr std::uint32_t all_routers = 0xe0000002;

std::optional<SiBitString> read_si_bits(Cursor value) {
    SiBitString read{value.number<SetId>(), value.number<SubDomainId>(), {}};
    const unsigned code = value.u16() >> 12U;
    read.bits.assign(value.rest().begin(), value.rest().end());
    return code >= 1 && code <= 7 && read.bits.size() == 4U << code ? std::optional(read)
                                                                    : std::nullopt;
}

Octets write_si_bits(const SiBitString& value) {
    return Writer()
        .u8(number(value.si))
        .u8(number(value.sub_domain))
        .u16(std::uint32_t{bsl_code(value.bsl())} << 12)
        .put(value.bits)
        .take();
}

Writer& put_tlv(Writer& writer, std::uint16_t type, Bytes value) {
    return writer.u16(type).u16(value.size()).put(value);
}

// An address behind its Address Family.
std::optional<Address> read_address(Cursor value) {
    const std::uint32_t family = value.u32() & 0xffff;
    const std::size_t size = value.rest().size();
    return (family == 1 && size == 4) || (family == 2 && size == 16)
               ? std::optional(value.address(size))
               : std::nullopt;
}

Octets write_address(const Address& address) {
    return Writer().u32(address.is_ipv4() ? 1 : 2).put(address.wire()).take();
}

std::optional<Mapping> read_mapping(Cursor value) {
    Mapping mapping{value.u16()};
    const std::uint8_t type = value.u8();
    value.take(1);
    if (const Address neighbor = value.address(type >= ipv6_numbered ? 16 : 4);
        !neighbor.is_multicast())
        mapping.neighbor = neighbor;
    if (type == ipv4_numbered || type == ipv6_numbered)
        mapping.interface_address = value.address(type == ipv6_numbered ? 16 : 4);
    else
        mapping.interface = value.number<IfIndex>();
    Cursor parts(value.take(value.u16()));
    bool is_sound = type >= ipv4_numbered && type <= ipv6_unnumbered && !value.is_short();
    while (is_sound && !parts.rest().empty()) {
        const std::uint16_t part = parts.u16();
        const Bytes contents = parts.take(parts.u16());
        if (part == bits_sub_tlv)
            mapping.bits = read_si_bits(Cursor(contents));
        mapping.asks_for_multipath = mapping.asks_for_multipath || part == multipath_sub_tlv;
        is_sound = !parts.is_short() &&
                   (part == multipath_sub_tlv || (part == bits_sub_tlv && mapping.bits));
    }
    return is_sound ? std::optional(mapping) : std::nullopt;
}

Octets write_mapping(const Mapping& mapping) {
    const Address neighbor =
        mapping.neighbor.value_or(Address::from(Writer().u32(all_routers).bytes()));
    const bool is_numbered =
        mapping.interface_address && mapping.interface_address->family() == neighbor.family();
    const AddressType numbered = neighbor.is_ipv4() ? ipv4_numbered : ipv6_numbered;
    const AddressType unnumbered = neighbor.is_ipv4() ? ipv4_unnumbered : ipv6_unnumbered;
    Writer value;
    value.u16(mapping.mtu).u8(is_numbered ? numbered : unnumbered).u8(0).put(neighbor.wire());
    if (is_numbered)
        value.put(mapping.interface_address->wire());
    else
        value.u32(number(mapping.interface));
    Writer parts;
    if (mapping.bits)
        put_tlv(parts, bits_sub_tlv, write_si_bits(*mapping.bits));
    return value.u16(parts.bytes().size()).put(parts.bytes()).take();
}

// Returns whether it is well formed.
bool read_echo_tlv(std::uint16_t type, Cursor value, Message& message) {
    if (type >= original_tlv && type <= incoming_tlv) {
        const auto bits = read_si_bits(value);
        if (type == incoming_tlv)
            message.incoming = bits;
        else if (bits)
            (type == original_tlv ? message.originals : message.targets).push_back(*bits);
        return bits.has_value();
    }
    if (type == mapping_tlv) {
        const auto mapping = read_mapping(value);
        if (mapping)
            message.mappings.push_back(*mapping);
        return mapping.has_value();
    }
    if (type == bfer_tlv) {
        message.bfer = static_cast<BfrId>(value.u32());
    } else if (type == bfr_tlv) {
        message.prefix = read_address(value);
        return message.prefix.has_value();
    } else if (type == interface_tlv) {
        message.ingress = read_address(value);
    } else if (std::ranges::count(details_tlvs, type) != 0) {
        message.lacks_mappings = (value.u8() & 1) != 0;
        message.name.assign(value.rest().begin(), value.rest().end());
    }
    return !value.is_short();
}

} // namespace

std::string_view name_of(Code code) {
    constexpr std::array<std::string_view, 11> names{
        "No Return Code",
        "Malformed Echo Request received",
        "One or more of the TLVs is not supported",
        "Replying BFR is the only BFER in header BitString",
        "Replying BFR is one of the BFERs in header BitString",
        "Packet-Forward-Success",
        "Invalid Multipath Info Request",
        "Unassigned",
        "No matching entry in the forwarding table",
        "Set-Identifier Mismatch",
        "DDMAP Mismatch"};
    return number(code) < names.size() ? names.at(number(code)) : "Unassigned";
}

std::vector<BfrId> SiBitString::bfr_ids() const {
    std::vector<BfrId> ids;
    for (const std::uint32_t position : positions_of(bits))
        ids.push_back(bfr_id_at(si, position, bsl()));
    return ids;
}

std::optional<Message> decode(Bytes octets) {
    Cursor fixed(octets);
    const std::uint32_t first = fixed.u32();
    const std::uint32_t length = fixed.u32();
    // The six-bit type 0 is reserved, so the layouts cannot be confused.
    const Layout layout = (first >> 22 & 0x3f) != 0 ? Layout::draft_28 : Layout::draft_23;
    Message message{static_cast<Type>(first >> type_shifts.at(number(layout)) & 0x3f),
                    static_cast<std::uint8_t>(fixed.u8() >> 4),
                    fixed.number<ReplyMode>(),
                    static_cast<Code>(fixed.u16() >> 8),
                    fixed.u32(),
                    fixed.u32(),
                    fixed.number<std::uint64_t>(),
                    fixed.number<std::uint64_t>(),
                    layout};
    if (fixed.is_short())
        return std::nullopt;
    if (first >> 28 != 1 || length < fixed_length || length > octets.size()) {
        message.malformed_at = first >> 28 != 1 ? 0 : 4;
        return message;
    }
    for (Cursor tlvs(fixed.take(length - fixed_length));
         !tlvs.rest().empty() && !message.malformed_at;) {
        const auto offset = static_cast<std::uint32_t>(length - tlvs.rest().size());
        const std::uint16_t type = tlvs.u16();
        const Cursor value(tlvs.take(tlvs.u16()));
        if (tlvs.is_short() || !read_echo_tlv(type, value, message))
            message.malformed_at = offset;
        if ((type == 0 || (type > erroneous_tlv && type < first_optional_tlv)) &&
            !message.unsupported_at)
            message.unsupported_at = offset;
    }
    return message;
}

Octets encode(const Message& message) {
    Writer tlvs;
    for (const SiBitString& bits : message.originals)
        put_tlv(tlvs, original_tlv, write_si_bits(bits));
    for (const SiBitString& bits : message.targets)
        put_tlv(tlvs, target_tlv, write_si_bits(bits));
    if (message.incoming)
        put_tlv(tlvs, incoming_tlv, write_si_bits(*message.incoming));
    for (const Mapping& mapping : message.mappings)
        put_tlv(tlvs, mapping_tlv, write_mapping(mapping));
    if (message.bfer)
        put_tlv(tlvs, bfer_tlv, Writer().u32(number(*message.bfer)).take());
    if (message.prefix)
        put_tlv(tlvs, bfr_tlv, write_address(*message.prefix));
    if (message.ingress)
        put_tlv(tlvs, interface_tlv, write_address(*message.ingress));
    if (message.arrival)
        put_tlv(tlvs, interface_tlv,
                Writer().u32(ipv6_unnumbered).u32(number(*message.arrival)).take());
    if (!message.erroneous.empty())
        put_tlv(tlvs, erroneous_tlv, message.erroneous);
    if (!message.name.empty())
        put_tlv(tlvs, details_tlvs.at(number(message.layout)),
                Writer()
                    .u8(message.lacks_mappings ? 1 : 0)
                    .put(Octets(message.name.begin(), message.name.end()))
                    .take());
    return Writer()
        .u32(1U << 28 | std::uint32_t{number(message.type)}
                            << type_shifts.at(number(message.layout)))
        .u32(fixed_length + tlvs.bytes().size())
        .u8(std::uint32_t{message.sender_format} << 4 |
            (message.type == Type::reply ? ntp_format : 0U))
        .u8(number(message.mode))
        .u8(number(message.code))
        .u8(0)
        .u32(message.handle)
        .u32(message.sequence)
        .number(message.sent, 8)
        .number(message.received, 8)
        .put(tlvs.bytes())
        .take();
}

std::uint64_t ntp_time(std::chrono::system_clock::time_point time) {
    constexpr std::uint64_t seconds_before_1970 = 2'208'988'800;
    constexpr std::uint64_t second = 1'000'000'000;
    const auto nanoseconds =
        static_cast<std::uint64_t>(std::chrono::nanoseconds(time.time_since_epoch()).count());
    return ((nanoseconds / second) + seconds_before_1970) << 32 |
           (((nanoseconds % second) << 32) / second);
}

} // namespace bier::protocols::echo
