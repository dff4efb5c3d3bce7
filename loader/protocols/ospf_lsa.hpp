// The BIER Sub-TLV (RFC 8444) in Extended Prefix Opaque LSAs (RFC 7684), with its ESI sub-TLV.
#pragma once

#include <optional>

#include "base/esi.hpp"
#include "base/ids.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols::ospf {

enum class RouterId : std::uint32_t {};

inline constexpr std::uint8_t area_scope = 10;
inline constexpr std::uint8_t as_scope = 11;
inline constexpr std::uint8_t extended_prefix = 7; // the Opaque Type

struct BierClaim {
    SubDomainId sub_domain{};
    BfrId bfr_id{};
    std::vector<Esi> esis{};

    bool operator==(const BierClaim&) const = default;
};

struct Lsa {
    RouterId router{};
    std::uint8_t scope = as_scope;
    std::uint32_t opaque_id = 0;
    bool is_flushed = false;
    std::vector<BierClaim> claims{};
    std::size_t malformed = 0; // the TLVs, at any depth, that were skipped as such
};

// Nothing if it is of another type.
std::optional<Lsa> read_lsa(Bytes octets, std::uint16_t esi_type);

// With the router's id as the BFR-prefix. ospfd fills in its age, sequence number and checksum.
Octets write_lsa(const Lsa& lsa, std::uint16_t esi_type);

} // namespace bier::protocols::ospf
