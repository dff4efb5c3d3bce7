// What the daemons tell each other about shared LANs and PIM. docs/wire.md has the format. All but
// the Hello travel in BIER packets, which no host outside the domain can send.
#pragma once

#include <bitset>
#include <optional>
#include <variant>

#include "base/ids.hpp"
#include "bier/tables.h"
#include "protocols/octets.hpp"

namespace bier::protocols::routers {

// The receiver's programs put it on the LAN of that port.
struct Probe {
    IfIndex port{};
    Mac to;
    std::uint64_t nonce = 0;
};

// On a LAN. Anyone can forge one, so it only says where to probe.
struct Hello {
    IfIndex port{};
    std::uint16_t service = 0; // a hash of its name
    bool asks = false;         // the others to answer at once
};

// The sender's access ports, in as many parts as they need.
struct Ports {
    bool asks = false; // for the receiver's
    std::uint8_t part = 0;
    std::uint8_t parts = 1;
    std::vector<std::pair<IfIndex, Mac>> ports{};
};

// What the sender's tables do on a LAN that it shares with the receiver.
struct Claim {
    IfIndex port{};
    IfIndex to_port{};
    bool is_open = false;
    bool stands = false; // for election
    bool has_other_ports = false;
    bool speaks_pim = false;
    std::bitset<BIER_TAGS> sends{};
    std::bitset<BIER_TAGS> delivers{};

    bool operator==(const Claim&) const = default;
};

// The sender's route to a source or an RP, by a port on which it speaks PIM.
struct Offer {
    Address root;
    bool is_withdrawn = false;
    std::uint8_t prefix_length = 0;
    std::uint32_t metric = 0;

    bool operator==(const Offer&) const = default;
};

struct Offers {
    bool asks = false;      // for the receiver's
    bool is_border = false; // the sender speaks PIM on some port
    std::vector<Offer> offers{};
};

// How a stream enters the domain, other than by the shared tree.
enum class Entry : std::uint8_t { none, source_tree, first_hop };

struct Stream {
    Address group;
    Address source;
    Entry entry = Entry::none;
};

struct Streams {
    std::vector<Stream> streams;
};

// Part of a packet that the receiver is to register with the RP. Without any, a Null-Register.
struct RegisterPart {
    Address group;
    Address source;
    std::uint16_t offset = 0;
    std::uint16_t total = 0;
    Octets part{};
};

struct RegisterStop {
    Address group;
    Address source;
};

// A message's kind is its place here, from 1.
using Body = std::variant<Probe, Hello, Ports, Claim, Offers, Streams, RegisterPart, RegisterStop>;

struct Message {
    BfrId sender{};
    Body body;
};

// With no more than these, a message fits the least MTU inside BIER.
inline constexpr std::size_t ports_in_message = 96;
inline constexpr std::size_t offers_in_message = 40;
inline constexpr std::size_t streams_in_message = 28;
inline constexpr std::size_t octets_in_part = 960;

bool is_message(Bytes payload);
// Nothing if it is malformed, or of a kind that this release does not know.
std::optional<Message> decode(Bytes payload);
Octets encode(const Message& message);

} // namespace bier::protocols::routers
