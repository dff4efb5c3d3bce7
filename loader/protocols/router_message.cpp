#include "protocols/router_message.hpp"

#include "bier/lan.h"

namespace bier::protocols::routers {
namespace {

// Both that of an echo reply's fixed part, and that of a short Ethernet frame's payload.
constexpr std::size_t least_length = 46;

// Each of these two visits a message's fields in their order on the wire.
struct FieldWriter {
    Writer out;

    template <typename Value>
        requires std::is_integral_v<Value> || std::is_enum_v<Value>
    void visit(const Value& value) {
        out.number(static_cast<std::uint64_t>(value), sizeof(value));
    }
    void visit(const Address& address) { out.put(address.octets); }
    void visit(const Mac& mac) { out.put(mac.octets); }
    void visit(const std::bitset<BIER_TAGS>& tags) {
        for (std::size_t first = 0; first < tags.size(); first += 8) {
            unsigned octet = 0;
            for (unsigned bit = 0; bit < 8; bit++)
                octet |= unsigned{tags[first + bit]} << bit;
            out.u8(octet);
        }
    }
    template <typename Item>
    void count(const std::vector<Item>& items) {
        out.u16(items.size());
    }
};

struct FieldReader {
    Cursor in;

    template <typename Value>
        requires std::is_integral_v<Value> || std::is_enum_v<Value>
    void visit(Value& value) {
        value = in.number<Value>();
    }
    void visit(Address& address) {
        std::ranges::copy(in.take(sizeof(address)), address.octets.begin());
    }
    void visit(Mac& mac) { std::ranges::copy(in.take(sizeof(mac)), mac.octets.begin()); }
    void visit(std::bitset<BIER_TAGS>& tags) {
        for (std::size_t tag = 0; const std::uint8_t octet : in.take(tags.size() / 8))
            for (unsigned bit = 0; bit < 8; bit++)
                tags[tag++] = (octet >> bit & 1) != 0;
    }
    // Each item has an octet at least, so a count beyond what is left runs past the end.
    template <typename Item>
    void count(std::vector<Item>& items) {
        const std::size_t wanted = in.u16();
        items.resize(std::min(wanted, in.rest().size() + 1));
    }
};

template <typename Visitor, typename Part>
void visit_fields(Visitor& visitor, Part& part) {
    const auto fields = [&](auto&... each) { (visitor.visit(each), ...); };
    using Kind = std::remove_const_t<Part>;
    if constexpr (std::is_same_v<Kind, Probe>) {
        Mac unused; // where the programs put the port's own
        fields(part.port, part.to, unused, part.nonce);
    } else if constexpr (std::is_same_v<Kind, Hello>) {
        fields(part.port, part.service, part.asks);
    } else if constexpr (std::is_same_v<Kind, Ports>) {
        fields(part.asks, part.part, part.parts);
        visitor.count(part.ports);
        for (auto& [ifindex, mac] : part.ports)
            fields(ifindex, mac);
    } else if constexpr (std::is_same_v<Kind, Claim>) {
        fields(part.port, part.to_port, part.is_open, part.stands, part.has_other_ports,
               part.speaks_pim, part.sends, part.delivers);
    } else if constexpr (std::is_same_v<Kind, Offers>) {
        fields(part.asks, part.is_border);
        visitor.count(part.offers);
        for (auto& offer : part.offers)
            fields(offer.root, offer.is_withdrawn, offer.prefix_length, offer.metric);
    } else if constexpr (std::is_same_v<Kind, Streams>) {
        visitor.count(part.streams);
        for (auto& stream : part.streams)
            fields(stream.group, stream.source, stream.entry);
    } else if constexpr (std::is_same_v<Kind, RegisterPart>) {
        fields(part.group, part.source, part.offset, part.total);
        visitor.count(part.part);
        for (auto& octet : part.part)
            fields(octet);
    } else {
        fields(part.group, part.source);
    }
}

template <std::size_t... Index>
std::optional<Body> body_of_kind(std::size_t kind, std::index_sequence<Index...> /*unused*/) {
    std::optional<Body> body;
    ((kind == Index + 1 ? (body.emplace(std::in_place_index<Index>), 0) : 0), ...);
    return body;
}

} // namespace

bool is_message(Bytes payload) {
    return Cursor(payload).u32() == BIER_MESSAGE_MAGIC;
}

std::optional<Message> decode(Bytes payload) {
    FieldReader reader{Cursor(payload)};
    const bool has_magic = reader.in.u32() == BIER_MESSAGE_MAGIC;
    auto body =
        body_of_kind(reader.in.u16() >> 8, std::make_index_sequence<std::variant_size_v<Body>>());
    if (!has_magic || !body)
        return std::nullopt;
    Message message{reader.in.number<BfrId>(), std::move(*body)};
    std::visit([&](auto& part) { visit_fields(reader, part); }, message.body);
    return reader.in.is_short() ? std::nullopt : std::optional(std::move(message));
}

Octets encode(const Message& message) {
    static_assert(std::is_same_v<std::variant_alternative_t<BIER_LAN_PROBE - 1, Body>, Probe>);
    FieldWriter writer;
    writer.out.u32(BIER_MESSAGE_MAGIC)
        .u8(message.body.index() + 1)
        .u8(0)
        .u16(number(message.sender));
    std::visit([&](const auto& part) { visit_fields(writer, part); }, message.body);
    Octets octets = writer.out.take();
    octets.resize(std::max(octets.size(), least_length));
    return octets;
}

} // namespace bier::protocols::routers
