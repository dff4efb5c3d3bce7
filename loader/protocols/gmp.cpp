#include "protocols/gmp.hpp"

#include <ranges>

#include <netinet/in.h>

#include "protocols/ip.hpp"

namespace bier::protocols::gmp {
namespace {

using std::chrono::milliseconds;

struct Types {
    std::uint8_t query;
    std::uint8_t report; // of the older version
    std::uint8_t leave;
    std::uint8_t records;
    std::size_t address_size;
};

constexpr Types types_of(Family family) {
    return family == Family::ipv4 ? Types{0x11, 0x16, 0x17, 0x22, 4}
                                  : Types{130, 131, 132, 143, 16};
}

constexpr std::uint8_t igmpv1_report = 0x12;
// RFC 9279's two types for experiments, as the draft's has no number yet.
constexpr std::uint16_t origin_type = 65534;
constexpr std::uint16_t relay_type = 65535;
constexpr std::uint8_t is_extended = 0x80;
constexpr std::uint8_t suppress_flag = 0x08;
constexpr std::uint32_t proxy_mark = 0xb1e6;
constexpr std::size_t room_for_records = 960;

std::uint16_t icmpv6_checksum(const Address& from, const Address& to, Bytes body) {
    return transport_checksum(from, to, IPPROTO_ICMPV6, body);
}

// Large values have three bits of exponent ahead of the mantissa.
std::uint32_t from_code(std::uint32_t code, unsigned mantissa) {
    const std::uint32_t one = 1U << mantissa;
    return code < one << 3 ? code : ((code % one) | one) << (((code >> mantissa) & 7) + 3);
}

// The least code that stands for as much, or else the greatest.
std::uint32_t to_code(std::int64_t value, unsigned mantissa) {
    const auto codes = std::views::iota(0U, (1U << (mantissa + 4)) - 1);
    const auto is_less = [&](std::uint32_t code) {
        return std::cmp_less(from_code(code, mantissa), value);
    };
    return static_cast<std::uint32_t>(std::ranges::partition_point(codes, is_less) - codes.begin());
}

Address read_or_none(Cursor& cursor, Family family) {
    const Bytes wire = cursor.take(types_of(family).address_size);
    return std::ranges::all_of(wire, std::logical_not()) ? Address{} : Address::from(wire);
}

Writer& put_address(Writer& writer, const Address& address, Family family) {
    return writer.put(Bytes(address.octets).last(types_of(family).address_size));
}

// Returns false if an IPv6 field holds an IPv4 address, which would be taken for one.
bool read_sources(Cursor& cursor, std::size_t count, Family family, Sources& sources) {
    for (; count > 0 && !cursor.is_short(); count--)
        if (const Address source = read_or_none(cursor, family); source != Address{})
            sources.insert(source);
    return std::ranges::all_of(sources,
                               [&](const Address& one) { return family_of(one) == family; });
}

// Leaves the IGMP or ICMPv6 message, if the checksums are right.
std::optional<Bytes> read_envelope(Bytes packet, Message& message) {
    Cursor ip(packet);
    const std::uint8_t first = ip.u8();
    if (first >> 4 == 4) {
        ip.take(1);
        const std::size_t length = ip.u16();
        const std::size_t header = (first & 0xfU) * std::size_t{4};
        message.is_proxied = ip.u16() == proxy_mark;
        const bool is_fragment = (ip.u16() & 0x3fff) != 0;
        message.is_from_link = ip.u8() == 1;
        const bool is_igmp = ip.u32() >> 24 == IPPROTO_IGMP;
        if (!is_igmp || is_fragment || header < 20 || length < header || length > packet.size() ||
            internet_checksum(packet.first(header)) != 0)
            return std::nullopt;
        Cursor source(packet.subspan(12));
        message.sender = read_or_none(source, Family::ipv4);
        const Bytes body = packet.first(length).subspan(header);
        return internet_checksum(body) == 0 ? std::optional(body) : std::nullopt;
    }
    message.family = Family::ipv6;
    message.is_proxied = (ip.number<std::uint32_t>(3) & 0xfffff) == proxy_mark;
    const std::uint16_t length = ip.u16();
    std::uint8_t next = ip.u8();
    const std::uint8_t hop_limit = ip.u8();
    message.sender = ip.address(16);
    const Address to = ip.address(16);
    message.is_from_link = hop_limit == 1 && !message.sender.is_routable();
    Cursor rest(ip.take(length));
    if (next == IPPROTO_HOPOPTS) {
        next = rest.u8();
        rest.take(6 + (std::size_t{rest.u8()} * 8));
    }
    if (first >> 4 != 6 || rest.is_short() || next != IPPROTO_ICMPV6 ||
        icmpv6_checksum(message.sender, to, rest.rest()) != 0)
        return std::nullopt;
    return rest.rest();
}

// RFC 9279 section 4: extensions that do not add up are ignored, and the message is not.
void read_extensions(Cursor tlvs, Message& message) {
    while (!tlvs.rest().empty()) {
        const std::uint16_t type = tlvs.u16();
        Cursor value(tlvs.take(tlvs.u16()));
        const std::size_t size = value.rest().size();
        if (type == origin_type && (size == 3 + 4 || size == 3 + 16))
            message.origin = {value.number<SubDomainId>(), value.number<BfrId>(),
                              value.address(size - 3)};
        if (type == relay_type && size == sizeof(Esi) + 1) {
            Relay& relay = message.relay.emplace();
            std::ranges::copy(value.take(sizeof(Esi)), relay.esi.octets.begin());
            relay.version = std::clamp(value.number<Version>(), Version::v1, Version::v3);
        }
    }
    if (tlvs.is_short())
        message.origin.reset();
}

// `code` is IGMP's Max Resp Code, and `body` starts behind the checksum.
bool read_query(std::uint32_t code, Cursor& body, Message& message) {
    const bool is_mld = message.family == Family::ipv6;
    if (is_mld)
        code = body.u32() >> 16;
    Query& query = message.query.emplace();
    query.group = read_or_none(body, message.family);
    // RFC 9777 section 5.1.14. Unlike a report, it may not come from ::.
    if (is_mld && !Prefix{{{0xfe, 0x80}}, 10}.contains(message.sender))
        message.is_from_link = false;
    if (body.rest().empty()) {
        message.version = !is_mld && code == 0 ? Version::v1 : Version::v2;
        if (message.version == Version::v1)
            code = 100; // RFC 2236 section 4
        query.max_response = milliseconds(is_mld ? code : code * 100);
        return true;
    }
    query.max_response = milliseconds(is_mld ? from_code(code, 12) : from_code(code, 4) * 100);
    const std::uint8_t flags = body.u8();
    query.suppresses = (flags & suppress_flag) != 0;
    query.robustness = flags & 7;
    query.interval = std::chrono::seconds(from_code(body.u8(), 4));
    const bool is_sound = read_sources(body, body.u16(), message.family, query.sources);
    if ((flags & is_extended) != 0)
        read_extensions(body, message);
    return is_sound;
}

bool read_records(Cursor& body, Message& message) {
    const bool has_extensions = (body.u16() >> 8 & is_extended) != 0;
    for (unsigned left = body.u16(); left > 0 && !body.is_short(); left--) {
        Record record{body.number<Change>(), {}};
        const std::size_t auxiliary = body.u8();
        const std::uint16_t sources = body.u16();
        record.group = read_or_none(body, message.family);
        if (!read_sources(body, sources, message.family, record.sources))
            return false;
        body.take(auxiliary * 4);
        if (record.change >= Change::is_include && record.change <= Change::block)
            message.records.push_back(std::move(record));
    }
    if (has_extensions)
        read_extensions(body, message);
    return true;
}

// RFC 9776 section 7.3.1 and RFC 9777 section 8.3.1: it ends with the group, and its time is
// linear.
void write_older_query(Writer& body, const Message& message, const Query& query) {
    const auto response = static_cast<std::uint64_t>(query.max_response.count());
    body.u8(types_of(message.family).query);
    if (message.family == Family::ipv6)
        body.u8(0).u16(0).u16(std::min<std::uint64_t>(response, UINT16_MAX)).u16(0);
    else if (message.version == Version::v1)
        body.u8(0).u16(0);
    else
        body.u8(std::clamp<std::uint64_t>((response + 99) / 100, 1, UINT8_MAX)).u16(0);
    put_address(body, query.group, message.family);
}

Octets write_body(const Message& message) {
    const Family family = message.family;
    const Types types = types_of(family);
    const bool is_mld = family == Family::ipv6;
    const unsigned extended = message.origin ? is_extended : 0U;
    Writer body;
    const auto put_sources = [&](const Sources& sources) {
        for (const Address& source : sources)
            put_address(body, source, family);
    };
    if (message.query && message.version != Version::v3) {
        write_older_query(body, message, *message.query);
    } else if (const auto& query = message.query) {
        const std::int64_t response = query->max_response.count();
        body.u8(types.query).u8(is_mld ? 0 : to_code((response + 99) / 100, 4)).u16(0);
        if (is_mld)
            body.u16(to_code(response, 12)).u16(0);
        put_address(body, query->group, family)
            .u8(extended | (query->suppresses ? suppress_flag : 0U) | query->robustness)
            .u8(to_code(query->interval.count(), 4))
            .u16(query->sources.size());
        put_sources(query->sources);
    } else if (message.version != Version::v3) {
        const Record& record = message.records.at(0);
        const std::uint8_t report = message.version == Version::v1 ? igmpv1_report : types.report;
        body.u8(record.change == Change::to_include ? types.leave : report)
            .put(Octets(is_mld ? 7 : 3));
        put_address(body, record.group, family);
    } else {
        body.u8(types.records).u8(0).u16(0).u8(extended).u8(0).u16(message.records.size());
        for (const auto& [change, group, sources] : message.records) {
            put_address(body.u8(number(change)).u8(0).u16(sources.size()), group, family);
            put_sources(sources);
        }
    }
    if (const auto& origin = message.origin)
        body.u16(origin_type)
            .u16(3 + origin->prefix.wire().size())
            .u8(number(origin->sub_domain))
            .u16(number(origin->bfr_id))
            .put(origin->prefix.wire());
    if (const auto& relay = message.relay)
        body.u16(relay_type).u16(sizeof(Esi) + 1).put(relay->esi.octets).u8(number(relay->version));
    return body.take();
}

} // namespace

std::optional<Message> decode(Bytes packet) {
    Message message;
    const auto octets = read_envelope(packet, message);
    Cursor body(octets.value_or(Bytes{}));
    const Types types = types_of(message.family);
    const std::uint8_t type = body.u8();
    const std::uint8_t code = body.u8();
    body.take(2);
    const bool is_v1 = message.family == Family::ipv4 && type == igmpv1_report;
    bool is_sound = true;
    if (type == types.query) {
        is_sound = read_query(code, body, message);
    } else if (type == types.records) {
        is_sound = read_records(body, message);
    } else if (type == types.report || type == types.leave || is_v1) {
        message.version = is_v1 ? Version::v1 : Version::v2;
        body.take(message.family == Family::ipv6 ? 4 : 0);
        message.records.push_back({type == types.leave ? Change::to_include : Change::is_exclude,
                                   read_or_none(body, message.family)});
    }
    const auto is_group = [&](const Record& record) {
        return record.group.is_multicast() && family_of(record.group) == message.family;
    };
    if (!is_sound || body.is_short() || !std::ranges::all_of(message.records, is_group))
        return std::nullopt;
    return message;
}

Address destination_of(const Message& message) {
    const auto on_link = [&](std::uint8_t ipv4, std::uint8_t ipv6) {
        return message.family == Family::ipv4
                   ? Address::from(Octets{224, 0, 0, ipv4})
                   : Address{{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, ipv6}};
    };
    if (message.query)
        return message.query->group == Address{} ? on_link(1, 1) : message.query->group;
    if (message.version == Version::v3)
        return on_link(22, 0x16);
    const Record& record = message.records.at(0);
    return record.change == Change::to_include ? on_link(2, 2) : record.group;
}

// The overlay's messages have no Router Alert.
Octets encode(const Message& message) {
    Octets body = write_body(message);
    const Address to = destination_of(message);
    constexpr unsigned hop_limit = 1;
    const std::uint32_t mark = message.is_proxied ? proxy_mark : 0;
    Writer header;
    if (message.family == Family::ipv6) {
        set_checksum(body, 2, icmpv6_checksum(message.sender, to, body));
        const Octets alert =
            message.origin ? Octets{} : Octets{IPPROTO_ICMPV6, 0, 5, 2, 0, 0, 1, 0};
        return header.u32(6U << 28 | mark)
            .u16(alert.size() + body.size())
            .u8(alert.empty() ? IPPROTO_ICMPV6 : IPPROTO_HOPOPTS)
            .u8(hop_limit)
            .put(message.sender.octets)
            .put(to.octets)
            .put(alert)
            .put(body)
            .take();
    }
    set_checksum(body, 2, internet_checksum(body));
    const Octets alert = message.origin ? Octets{} : Octets{0x94, 4, 0, 0};
    header.u8(0x45 + (alert.size() / 4))
        .u8(0xc0)
        .u16(20 + alert.size() + body.size())
        .u32(mark << 16 | 0x4000)
        .u8(hop_limit)
        .u8(IPPROTO_IGMP)
        .u16(0);
    Octets packet =
        put_address(header, message.sender, Family::ipv4).put(to.wire()).put(alert).take();
    set_checksum(packet, 10, internet_checksum(packet));
    return Writer().put(packet).put(body).take();
}

std::vector<Message> pack(const Message& form, const std::vector<Record>& records) {
    std::vector<Message> messages;
    std::size_t room = 0;
    for (Record record : records) {
        const std::size_t size =
            4 + (types_of(form.family).address_size * (1 + record.sources.size()));
        const bool is_leave = record.change == Change::to_include && record.sources.empty();
        if (family_of(record.group) != form.family || (is_leave && form.version == Version::v1))
            continue;
        if (form.version != Version::v3 && !is_leave)
            record = {Change::is_exclude, record.group};
        if (size > room || form.version != Version::v3) {
            messages.push_back(form);
            room = room_for_records;
        }
        messages.back().records.push_back(std::move(record));
        room -= std::min(room, size);
    }
    return messages;
}

void Filter::add(const Filter& other) {
    Sources either = sources;
    either.insert(other.sources.begin(), other.sources.end());
    const bool will_exclude = excludes || other.excludes;
    std::erase_if(either, [&](const Address& source) {
        return (wants(source) || other.wants(source)) == will_exclude;
    });
    *this = {will_exclude, std::move(either)};
}

} // namespace bier::protocols::gmp
