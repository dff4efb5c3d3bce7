// Probes of the MTU between two routers. They are ICMPv6 echoes, so that any router answers them.
// docs/wire.md has the format.
#pragma once

#include <optional>

#include "base/bfer_mtu.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols {

inline constexpr std::uint16_t probe_identifier = 0xb1e6;
// Keeps a report shorter than any probe.
inline constexpr std::size_t max_reported_mtus = 192;

struct MtuProbe {
    enum class Kind : std::uint8_t {
        probe,
        echo,          // the far kernel's copy of a probe
        report,        // the far daemon's answer
        too_big,       // Packet Too Big about a probe
        other_too_big, // about another packet
    };

    Kind kind = Kind::probe;
    // For Packet Too Big, all but `mtu` are those of the packet that it quotes.
    Address source;
    Address destination;
    std::uint16_t size = 0; // of the probe, from its IPv6 header on
    std::uint64_t nonce = 0;
    std::uint32_t version = 0; // of what its sender would report
    Address bfr_prefix{};      // its sender's
    BferMtus mtus{};           // of a report
    std::uint32_t mtu = 0;     // of Packet Too Big

    bool operator==(const MtuProbe&) const = default;
};

// A probe or a report, from the IPv6 header on.
Octets encode_probe(const MtuProbe& message);
// The packet may be cut off at 1280 octets, or be a first fragment.
std::optional<MtuProbe> decode_probe(Bytes packet);

} // namespace bier::protocols
