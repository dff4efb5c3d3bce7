// Packets written out field by field from the RFCs, sharing nothing with the code under test.
#pragma once

#include <ostream>
#include <set>

#include "lab/sockets.hpp"

namespace bier::lab {

std::ostream& operator<<(std::ostream& stream, const Frame& frame);

} // namespace bier::lab

namespace bier::test {

using lab::Frame;
using lab::Octets;

Address address(std::string_view text);
// Spaces are ignored.
Octets from_hex(std::string_view hex);
Octets operator+(Octets left, const Octets& right);

// UDP in IPv4 or IPv6, as the group says, with correct checksums.
struct Udp {
    std::string source = "192.0.2.7";
    std::string group = "239.1.1.1";
    unsigned ttl = 16;
    unsigned traffic_class = 0;
    std::string data = "a payload long enough to need no padding";
    Octets ipv4_options{};
    unsigned ipv4_flags = 0x4000; // with the fragment offset

    [[nodiscard]] Octets octets() const;
    [[nodiscard]] Octets ipv4_header(std::size_t payload_length) const;
    [[nodiscard]] Udp after_one_hop() const;
    // To the group's MAC address.
    [[nodiscard]] Octets frame(const Mac& from) const;
};

inline Udp udp6() {
    return {.source = "2001:db8:c::7", .group = "ff3e::8000:1"};
}

Octets ipv6(const Address& from, const Address& to, unsigned next_header, const Octets& payload,
            unsigned hop_limit = 64, unsigned traffic_class = 0, unsigned flow_label = 0);
// With ID 0, and DF unless `flags` says otherwise.
Octets ipv4(const Address& from, const Address& to, unsigned protocol, const Octets& payload,
            unsigned ttl = 64, unsigned traffic_class = 0, unsigned flags = 0x4000,
            const Octets& options = {});
// The UDP header and the data, with a correct checksum for those addresses.
Octets udp_datagram(const Address& from, const Address& to, unsigned source_port,
                    unsigned destination_port, const Octets& data);
// `message` has zeros for its checksum.
Octets icmpv6(const Address& from, const Address& to, const Octets& message);
Octets icmpv6_echo(const Address& from, const Address& to);
Octets big_endian(std::size_t value, int octets);
Octets ethernet(const Mac& to, const Mac& from, unsigned type, const Octets& payload);

// What RFC 791 makes of an IPv4 packet for that MTU, each fragment as large as it may be.
std::vector<Octets> ipv4_fragments(const Octets& packet, std::size_t mtu);

// How a BIER header is put on a link. With `udp`, the addresses say whether in IPv4 or IPv6.
enum class Form : std::uint8_t { bierv6, ethernet, mpls, udp };

inline constexpr unsigned mpls_port = 6635;

struct Bier {
    std::set<unsigned> bits{}; // positions, from 1
    unsigned bsl = 256;
    unsigned sub_domain = 0;
    unsigned si = 0;
    unsigned ttl = 64;
    unsigned hop_limit = 60;
    unsigned entropy = 0x12345;
    unsigned bfir_id = 1;
    unsigned option_type = 0x70;
    unsigned traffic_class = 0;
    unsigned flow_label = 0;
    Address source = address("2001:db8:b::1");
    Address destination{};
    unsigned payload_type = 4;
    Octets payload = Udp{}.octets();
    std::optional<unsigned> bift_id{}; // BSL-SD-SI unless given
    unsigned first_header = 60;
    Octets headers_ahead{};          // between IPv6's and BIER's
    std::optional<unsigned> proto{}; // that of `payload_type` unless given
    unsigned oam_proto = 0;          // the Proto behind an IPv6 header
    // Unless given, a packet with a `proto` is `ethernet`, and any other is `bierv6`.
    std::optional<Form> form{};

    // These are what an ingress writes, unless given.
    std::optional<unsigned> tc{};
    bool is_bottom_of_stack = true;
    std::optional<unsigned> nibble{};
    std::optional<unsigned> bsl_code{};
    std::optional<unsigned> dscp{};
    std::optional<unsigned> source_port{};
    std::optional<bool> has_checksum{}; // in UDP; by default only over IPv6

    // All behind the Ethernet header.
    [[nodiscard]] Octets octets() const;
    // What a BFR makes of it for a neighbour that leads to `kept`.
    [[nodiscard]] Bier forwarded(std::set<unsigned> kept) const;
    [[nodiscard]] Bier carrying(const Udp& udp) const;
    // The outer fragment with its payload from `start` up to `end`.
    [[nodiscard]] Bier fragment(std::size_t start, std::size_t end, unsigned identification) const;
    [[nodiscard]] Bier as(Form other) const;
    [[nodiscard]] Form actual_form() const;
    [[nodiscard]] unsigned ethertype() const;
    // The length of all ahead of the payload.
    [[nodiscard]] std::size_t overhead() const { return octets().size() - payload.size(); }
};

// Of an Ethernet frame that holds a BIER packet in any form, with no further headers.
std::size_t bier_offset(const Octets& frame);
unsigned entropy_of(const Octets& frame);
std::set<unsigned> bits_of(const Octets& frame);

} // namespace bier::test
