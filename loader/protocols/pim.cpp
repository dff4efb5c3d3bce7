#include "protocols/pim.hpp"

#include <netinet/in.h>

#include "protocols/ip.hpp"

namespace bier::protocols::pim {
namespace {

enum class Type : std::uint8_t {
    hello = 0,
    registration = 1,
    register_stop = 2,
    join_prune = 3,
    assertion = 5
};
// NOLINTNEXTLINE(performance-enum-size): any number on the wire is cast to it
enum class Option : std::uint16_t {
    holdtime = 1,
    lan_prune_delay = 2,
    dr_priority = 19,
    generation_id = 20,
    address_list = 24
};

constexpr unsigned pim_version = 2;
constexpr std::uint8_t sparse_bit = 4;
constexpr std::uint8_t wildcard_bit = 2;
constexpr std::uint8_t rpt_bit = 1;
constexpr std::uint8_t bidirectional_bit = 0x80;
constexpr std::uint8_t last_attribute_bit = 0x40; // RFC 5384
constexpr std::uint32_t null_register_bit = 1U << 30;
constexpr std::size_t register_header = 8; // all that a Register's checksum covers
constexpr std::size_t room_for_groups = 960;
constexpr std::uint8_t network_control = 0xc0;

// Reads the encoded addresses of section 4.9.1. One that is wrong spoils the whole message.
class AddressReader {
public:
    AddressReader(Bytes body, bool is_ipv4) : in(body), is_ipv4_(is_ipv4) {}

    Address unicast(bool of_any_family = false) {
        const std::uint8_t family = in.u8();
        require(in.u8() == 0);
        return address(family, of_any_family);
    }

    // All zeros for a range or a bidirectional group, which Sparse Mode has no state for.
    Address group() {
        const std::uint8_t family = in.u8();
        require(in.u8() == 0);
        const bool is_bidirectional = (in.u8() & bidirectional_bit) != 0;
        const std::size_t length = in.u8();
        const Address found = address(family, false);
        require(found.is_multicast());
        return !is_bidirectional && length == found.wire().size() * 8 && found.is_routable()
                   ? found
                   : Address{};
    }

    Entry entry() {
        const std::uint8_t family = in.u8();
        const std::uint8_t encoding = in.u8();
        const unsigned flags = in.u8() & (wildcard_bit | rpt_bit);
        const std::size_t length = in.u8();
        const Address found = address(family, false);
        require(encoding <= 1 && flags != wildcard_bit && length == found.wire().size() * 8 &&
                !found.is_multicast() && found != Address{});
        for (bool has_more = encoding == 1; has_more && !in.is_short(); in.take(in.u8()))
            has_more = (in.u8() & last_attribute_bit) == 0;
        if (flags == 0)
            return {Tree::source, found};
        return {flags == rpt_bit ? Tree::source_on_shared : Tree::shared, found};
    }

    void require(bool holds) { is_sound_ = is_sound_ && holds; }
    [[nodiscard]] bool is_sound() const { return is_sound_ && !in.is_short(); }

    Cursor in;

private:
    Address address(std::uint8_t family, bool of_any_family) {
        const Bytes wire = in.take(family == 1 ? 4 : 16);
        const Address found = Address::from(wire);
        require((family == 1 || family == 2) && (of_any_family || (family == 1) == is_ipv4_) &&
                found.is_ipv4() == (family == 1));
        return std::ranges::all_of(wire, std::logical_not()) ? Address{} : found;
    }

    bool is_ipv4_;
    bool is_sound_ = true;
};

Hello read_hello(AddressReader& body) {
    Hello hello;
    while (!body.in.rest().empty()) {
        const auto option = body.in.number<Option>();
        AddressReader value(body.in.take(body.in.u16()), false);
        if (option == Option::holdtime)
            hello.holdtime = value.in.u16();
        else if (option == Option::lan_prune_delay)
            hello.delay = {std::chrono::milliseconds(value.in.u16() & INT16_MAX),
                           std::chrono::milliseconds(value.in.u16())};
        else if (option == Option::dr_priority)
            hello.dr_priority = value.in.u32();
        else if (option == Option::generation_id)
            hello.generation_id = value.in.u32();
        // FRR lists a router's IPv6 addresses in its IPv4 Hellos.
        while (option == Option::address_list && !value.in.rest().empty())
            hello.addresses.push_back(value.unicast(true));
        body.require(value.is_sound());
    }
    return hello;
}

JoinPrune read_join_prune(AddressReader& body) {
    JoinPrune message{body.unicast()};
    const unsigned groups = body.in.u16() & UINT8_MAX;
    message.holdtime = body.in.u16();
    for (unsigned i = 0; i < groups && body.is_sound(); i++) {
        GroupSet set{body.group()};
        const unsigned joins = body.in.u16();
        const unsigned entries = joins + body.in.u16();
        for (unsigned entry = 0; entry < entries && body.is_sound(); entry++)
            (entry < joins ? set.joins : set.prunes).push_back(body.entry());
        if (set.group != Address{})
            message.groups.push_back(std::move(set));
    }
    return message;
}

Body read_body(Type type, AddressReader& body) {
    if (type == Type::hello)
        return read_hello(body);
    if (type == Type::join_prune)
        return read_join_prune(body);
    if (type != Type::assertion && type != Type::register_stop)
        return {};
    const Address group = body.group();
    const Address source = body.unicast();
    body.require(!source.is_multicast());
    if (group == Address{})
        return {};
    if (type == Type::register_stop)
        return RegisterStop{group, source};
    const std::uint32_t word = body.in.u32();
    const Metric metric{word >> 31 != 0, word & INT32_MAX, body.in.u32()};
    body.require(metric.is_rpt || source != Address{});
    return Assert{group, source, metric};
}

struct IpPacket {
    Address from;
    Address to;
    std::size_t header = 0;
    Bytes whole; // without a link's padding
    bool is_fragment = false;
};

std::optional<IpPacket> read_ip(Bytes packet) {
    Cursor ip(packet);
    const std::uint8_t first = ip.u8();
    const bool is_ipv4 = first >> 4 == 4;
    IpPacket read;
    read.header = is_ipv4 ? (first & 0xfU) * std::size_t{4} : 40;
    ip.take(is_ipv4 ? 1 : 3);
    const std::size_t length = ip.u16() + (is_ipv4 ? 0 : read.header);
    read.is_fragment = is_ipv4 && (ip.u32() & 0x3fff) != 0;
    ip.take(is_ipv4 ? 4 : 2);
    read.from = ip.address(is_ipv4 ? 4 : 16);
    read.to = ip.address(is_ipv4 ? 4 : 16);
    if (ip.is_short() || (!is_ipv4 && first >> 4 != 6) || read.header < 20 ||
        length < read.header || length > packet.size() || read.from.is_ipv4() != is_ipv4 ||
        read.to.is_ipv4() != is_ipv4 ||
        (is_ipv4 && internet_checksum(packet.first(read.header)) != 0))
        return std::nullopt;
    read.whole = packet.first(length);
    return read;
}

std::uint16_t pim_checksum(const Address& from, const Address& to, Bytes body) {
    return to.is_ipv4() ? internet_checksum(body) : transport_checksum(from, to, IPPROTO_PIM, body);
}

// In the family of `like`, which matters for an address of all zeros.
Writer& put_encoded(Writer& out, const Address& address, const Address& like,
                    std::optional<unsigned> flags = {}) {
    const std::size_t size = like.wire().size();
    out.u8(like.is_ipv4() ? 1 : 2).u8(0);
    if (flags)
        out.u8(*flags).u8(size * 8);
    return out.put(Bytes(address.octets).last(size));
}

Writer start_message(Type type) {
    Writer out;
    out.u8(pim_version << 4 | static_cast<unsigned>(type)).u8(0).u16(0);
    return out;
}

Writer write(std::monostate /*unused*/, const Address& /*unused*/) {
    return {};
}

Writer write(const Hello& hello, const Address& /*unused*/) {
    Writer out = start_message(Type::hello);
    const auto option = [&](Option type, std::size_t length) -> Writer& {
        return out.u16(static_cast<std::uint16_t>(type)).u16(length);
    };
    option(Option::holdtime, 2).u16(hello.holdtime);
    if (const auto& delay = hello.delay)
        option(Option::lan_prune_delay, 4)
            .u16(static_cast<std::uint64_t>(delay->propagation.count()))
            .u16(static_cast<std::uint64_t>(delay->override_interval.count()));
    if (hello.dr_priority)
        option(Option::dr_priority, 4).u32(*hello.dr_priority);
    if (hello.generation_id)
        option(Option::generation_id, 4).u32(*hello.generation_id);
    Writer list;
    for (const Address& address : hello.addresses)
        put_encoded(list, address, address);
    if (!hello.addresses.empty())
        option(Option::address_list, list.bytes().size()).put(list.bytes());
    return out;
}

Writer write(const JoinPrune& message, const Address& like) {
    constexpr std::array<unsigned, 3> flags{wildcard_bit | rpt_bit, 0, rpt_bit}; // by Tree
    Writer out = start_message(Type::join_prune);
    put_encoded(out, message.upstream, like).u16(message.groups.size()).u16(message.holdtime);
    for (const auto& [group, joins, prunes] : message.groups) {
        put_encoded(out, group, like, 0).u16(joins.size()).u16(prunes.size());
        for (const auto* entries : {&joins, &prunes})
            for (const auto& [tree, address] : *entries)
                put_encoded(out, address, like,
                            sparse_bit | flags.at(static_cast<std::size_t>(tree)));
    }
    return out;
}

Writer write(const Assert& message, const Address& like) {
    Writer out = start_message(Type::assertion);
    put_encoded(put_encoded(out, message.group, like, 0), message.source, like)
        .u32((message.metric.is_rpt ? 1U << 31 : 0) | message.metric.preference)
        .u32(message.metric.metric);
    return out;
}

Writer write(const RegisterStop& message, const Address& like) {
    Writer out = start_message(Type::register_stop);
    put_encoded(put_encoded(out, message.group, like, 0), message.source, like);
    return out;
}

Octets in_ip(const Address& from, const Address& to, std::uint8_t ttl, Bytes body) {
    return encode_ip(from, to, IPPROTO_PIM, ttl, body, network_control >> 2);
}

} // namespace

Address all_routers(const Address& like) {
    return like.is_ipv4() ? Address::from(Octets{224, 0, 0, 13})
                          : Address{{0xff, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 13}};
}

bool is_pim(Bytes packet) {
    return packet.size() >= 20 && packet[packet[0] >> 4 == 4 ? 9 : 6] == IPPROTO_PIM;
}

std::optional<Message> decode(Bytes packet) {
    const auto ip = is_pim(packet) ? read_ip(packet) : std::nullopt;
    if (!ip)
        return std::nullopt;
    Message message{ip->from, ip->to, {}};
    const Bytes octets = ip->whole.subspan(ip->header);
    AddressReader body(octets, ip->to.is_ipv4());
    const std::uint32_t first = body.in.u32() >> 24;
    const auto type = static_cast<Type>(first & 0xf);
    // Only a Register is long enough to come in fragments.
    if (ip->is_fragment || (first >> 4 == pim_version && type == Type::registration))
        return message;
    if (first >> 4 != pim_version || pim_checksum(ip->from, ip->to, octets) != 0)
        return std::nullopt;
    message.body = read_body(type, body);
    return body.is_sound() ? std::optional(std::move(message)) : std::nullopt;
}

Octets encode(const Message& message) {
    Octets body =
        std::visit([&](const auto& part) { return write(part, message.to); }, message.body).take();
    set_checksum(body, 2, pim_checksum(message.from, message.to, body));
    return in_ip(message.from, message.to, message.to.is_multicast() ? 1 : UINT8_MAX, body);
}

std::vector<JoinPrune> pack(const JoinPrune& all) {
    std::vector<JoinPrune> messages;
    std::size_t room = 0;
    for (const GroupSet& set : all.groups) {
        const std::size_t size = 4 + set.group.wire().size();
        const auto open_set = [&](std::size_t entries) {
            if (room < 4 + ((1 + entries) * size)) {
                messages.push_back({all.upstream, all.holdtime});
                room = room_for_groups;
            }
            messages.back().groups.push_back({set.group});
            room -= 4 + size;
        };
        const auto is_shared = [](const Entry& one) { return one.tree != Tree::source; };
        open_set(std::max<std::size_t>(
            1, static_cast<std::size_t>(std::ranges::count_if(set.joins, is_shared) +
                                        std::ranges::count_if(set.prunes, is_shared))));
        for (const bool shared : {true, false})
            for (const auto list : {&GroupSet::joins, &GroupSet::prunes})
                for (const Entry& entry : set.*list) {
                    if (is_shared(entry) != shared || (shared && room < size))
                        continue;
                    if (room < size)
                        open_set(1);
                    (messages.back().groups.back().*list).push_back(entry);
                    room -= size;
                }
    }
    return messages;
}

std::optional<Data> forwarded(Bytes packet) {
    const auto ip = read_ip(packet);
    if (!ip || !ip->to.is_multicast())
        return std::nullopt;
    Data data{ip->to, ip->from, {ip->whole.begin(), ip->whole.end()}};
    data.packet.at(ip->to.is_ipv4() ? 8 : 7)--;
    if (ip->to.is_ipv4()) {
        set_checksum(data.packet, 10, 0);
        set_checksum(data.packet, 10, internet_checksum(Bytes(data.packet).first(ip->header)));
    }
    return data;
}

Octets encode_register(const Address& from, const Address& to, const Data& data) {
    Writer out = start_message(Type::registration);
    out.u32(data.packet.empty() ? null_register_bit : 0).put(data.packet);
    if (data.packet.empty()) {
        // Section 4.9.3: in IPv6, the dummy header has a dummy PIM header behind it.
        Octets dummy(data.group.is_ipv4() ? 0 : 4);
        if (!dummy.empty())
            set_checksum(dummy, 2, pim_checksum(data.source, data.group, dummy));
        out.put(encode_ip(data.source, data.group, IPPROTO_PIM, UINT8_MAX, dummy));
    }
    Octets octets = out.take();
    set_checksum(octets, 2, pim_checksum(from, to, Bytes(octets).first(register_header)));
    return octets;
}

} // namespace bier::protocols::pim
