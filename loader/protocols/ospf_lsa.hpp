// Reads and writes OSPFv2's link state advertisements (LSAs): those of RFC 2328 that tell the
// paths, and the BIER Sub-TLV (RFC 8444) in Extended Prefix Opaque LSAs (RFC 7684).
#pragma once

#include <map>

#include "protocols/bier_info.hpp"

namespace bier::protocols::ospf {

enum class RouterId : std::uint32_t {};
enum class AreaId : std::uint32_t {};

enum class LsType : std::uint8_t {
    router = 1,
    network = 2,
    summary = 3,
    asbr_summary = 4,
    external = 5,
    area_opaque = 10,
    as_opaque = 11,
};

inline constexpr std::uint8_t extended_prefix = 7; // the Opaque Type
// The Link State ID of this program's first Extended Prefix LSA.
inline constexpr std::uint32_t first_bier_lsa = (std::uint32_t{extended_prefix} << 24) | 0xb1e600;
inline constexpr std::uint16_t max_age = 3600;
inline constexpr std::size_t lsa_header_length = 20;

Address address_of(std::uint32_t id);
std::uint32_t id_of(const Address& ipv4);

struct LsaKey {
    LsType type = LsType::router;
    RouterId router{};
    std::uint32_t id = 0;

    auto operator<=>(const LsaKey&) const = default;
};

struct LsaHeader {
    LsaKey key;
    std::uint16_t age = 0;
    std::int32_t sequence = 0;
    std::uint16_t checksum = 0;
    std::uint16_t length = 0;
};

LsaHeader read_lsa_header(Cursor& cursor);

// To a router, or to a network by its designated router's address.
struct RouterLink {
    std::uint32_t id = 0;
    bool is_to_network = false;
    std::uint32_t metric = 0;
    Address own_address{}; // of a point-to-point link; written, but not read

    bool operator==(const RouterLink&) const = default;
};

struct Lsa {
    LsaKey key;
    bool is_flushed = false;
    std::vector<RouterLink> links{}; // of an ASBR-summary, the one to the ASBR
    std::vector<ReachablePrefix> prefixes{};
    bool is_type_2 = false; // an external whose metric outweighs that of the path to its ASBR
    std::vector<BierInfo> bier{};
    std::vector<BierInfo> copies{}; // an area border router's, of routers in other areas
    std::vector<PassedOver> passed_over{};
    std::size_t malformed = 0; // the TLVs, at any depth, that were skipped as such

    [[nodiscard]] bool is_opaque() const { return key.type >= LsType::area_opaque; }
    bool operator==(const Lsa&) const = default;
};

// Those of AS scope are in area 0.
using Database = std::map<std::pair<AreaId, LsaKey>, Lsa>;

// Nothing if it is of a type that tells neither paths nor BIER.
std::optional<Lsa> read_lsa(Bytes octets, std::uint16_t esi_type);

// A router's or an Extended Prefix LSA, with 0 for its options, sequence number and checksum.
Octets write_lsa(const Lsa& lsa, std::uint16_t esi_type);

// As many Extended Prefix LSAs as it takes. An info without a prefix gets the router's id.
std::vector<Lsa> bier_lsas(std::vector<BierInfo> infos, RouterId router, LsType scope);

} // namespace bier::protocols::ospf
