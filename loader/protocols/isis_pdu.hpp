// IS-IS PDUs of a point-to-point circuit (ISO 10589), with HMAC-MD5 (RFC 5304).
#pragma once

#include <optional>
#include <string>

#include "protocols/octets.hpp"

namespace bier::protocols::isis {

using SystemId = std::array<std::uint8_t, 6>;
using NodeId = std::array<std::uint8_t, 7>; // a system, and which of its pseudonodes
using LspId = std::array<std::uint8_t, 8>;  // a node, and which of its fragments

inline constexpr Mac all_intermediate_systems{{0x09, 0x00, 0x2b, 0, 0, 0x05}};

// The first octets of an id, with zeros for any that it lacks.
template <typename Id>
Id as_id(Bytes octets) {
    Id id{};
    std::ranges::copy(octets.first(std::min(octets.size(), id.size())), id.begin());
    return id;
}

// As in 0000.0000.0001.
std::string text_of(const SystemId& id);

struct Tlv {
    std::uint8_t type = 0;
    Bytes value;
};

struct Tlvs {
    std::vector<Tlv> whole;
    bool is_cut_short = false; // after those
};

Tlvs split_tlvs(Bytes bytes);
Octets make_tlv(std::uint8_t type, const Writer& value);

enum class Kind : std::uint8_t { hello, lsp, csnp, psnp };

// What tells the versions of an LSP apart.
struct LspEntry {
    std::uint16_t lifetime = 0;
    LspId id{};
    std::uint32_t sequence = 0;
    std::uint16_t checksum = 0;
};

LspEntry read_entry(Cursor& cursor);
void write_entry(Writer& writer, const LspEntry& entry);

struct Pdu {
    Kind kind = Kind::hello;
    std::uint8_t levels = 0; // as bits; only a hello can have both
    SystemId source{};       // not of an LSP
    std::uint16_t holding_time = 0;
    LspEntry entry{};
    bool is_overloaded = false;
    LspId first{}; // the range of a CSNP
    LspId last{};
    Bytes tlvs{};
    Bytes octets{}; // all of it, once it is decoded
};

// Nothing if it is malformed, has a wrong checksum, or is of a LAN.
std::optional<Pdu> decode_pdu(Bytes octets);
// With a key, it gets an Authentication TLV ahead of the others.
Octets encode_pdu(const Pdu& pdu, std::string_view key);
// Without a key, any is.
bool is_authentic(const Pdu& pdu, std::string_view key);
// Neither the checksum nor the digest covers it.
void set_lifetime(Octets& lsp, std::uint16_t seconds);

// In IEEE 802.2 LLC.
Octets frame_of(const Mac& source, Bytes pdu);
std::optional<Bytes> pdu_in(Bytes frame);

} // namespace bier::protocols::isis
