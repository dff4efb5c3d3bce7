// Probes of the path between two routers. They are ICMP echoes, so that any router answers them, or
// else in the UDP that carries BIER, for networks that pass nothing else. Long ones learn its MTU,
// and short ones show that the far router lives. docs/wire.md has the format.
#pragma once

#include <optional>

#include "base/bfer_mtu.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols {

// The size that every path to that address is taken to carry.
inline std::uint16_t least_probe_size(const Address& to) {
    return to.is_ipv4() ? 576 : 1280;
}

// Keeps a report shorter than any probe.
inline std::size_t max_reported_mtus(const Address& to) {
    return to.is_ipv4() ? 80 : 192;
}

struct MtuProbe {
    enum class Kind : std::uint8_t {
        probe,
        echo,          // the far kernel's copy of a probe
        report,        // the far router's answer
        too_big,       // Packet Too Big or Fragmentation Needed about a probe
        other_too_big, // about another packet
        refused,       // the far kernel's Port Unreachable, which shows that a probe has arrived
        expired,       // Time Exceeded about a probe
    };
    enum class Form : std::uint8_t { icmp, udp };

    Kind kind = Kind::probe;
    // For an ICMP error, all but `mtu` are those of the packet that it quotes.
    Address source;
    Address destination;
    std::uint16_t size = 0; // of the probe, from its IP header on
    std::uint64_t nonce = 0;
    std::uint32_t version = 0; // of what its sender would report; for liveness, the nonce's place
    Address bfr_prefix{};      // its sender's
    BferMtus mtus{};           // of a report
    std::uint32_t mtu = 0;     // of Packet Too Big
    Form form = Form::icmp;
    std::optional<Digest> digest{}; // of its sender's file, which makes it one for liveness

    [[nodiscard]] bool is_quoted() const { return kind >= Kind::too_big; }
    // For all but a probe: the ends of the probe that it is about.
    [[nodiscard]] const Address& prober() const { return is_quoted() ? source : destination; }
    [[nodiscard]] const Address& probed() const { return is_quoted() ? destination : source; }

    bool operator==(const MtuProbe&) const = default;
};

// The one size of a liveness probe in that form.
std::uint16_t liveness_probe_size(const Address& to, MtuProbe::Form form);

// A probe or a report, from the IP header on.
Octets encode_probe(const MtuProbe& message, std::uint8_t hop_limit = UINT8_MAX);
// The packet may be cut off at 1280 octets, or be a first fragment.
std::optional<MtuProbe> decode_probe(Bytes packet);

} // namespace bier::protocols
