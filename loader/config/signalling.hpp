// The file's settings for sites with several routers (multihoming), and for the routing protocol
// (IGP) by which those routers find each other.
#pragma once

#include <chrono>
#include <vector>

#include "base/esi.hpp"

namespace bier {

// A segment of the last kind is a LAN that routers have found they share. It has no ESI.
enum class EsiOrigin : std::uint8_t { file, lacp, lldp, lan };
inline constexpr std::array<std::string_view, 4> esi_origin_names{"file", "lacp", "lldp", "lan"};

struct EsiSetting {
    EsiOrigin origin = EsiOrigin::file;
    std::optional<Esi> esi; // unless it is derived

    bool operator==(const EsiSetting&) const = default;
};

enum class Election : std::uint8_t { modulo, hrw };
inline constexpr std::array<std::string_view, 2> election_names{"modulo", "hrw"};

// What the tag of an election is.
enum class Carving : std::uint8_t { group, vlan, service };
inline constexpr std::array<std::string_view, 3> carving_names{"group", "vlan", "service"};

struct Multihoming {
    Election election = Election::modulo;
    Carving carving = Carving::group;
    std::uint32_t hold_ms = 3000;    // from a member's advertisement until it stands for election
    std::uint32_t handover_ms = 500; // from one forwarder's stop to the next one's start

    bool operator==(const Multihoming&) const = default;
};

enum class Protocol : std::uint8_t { none, isis, ospf };
// By where a segment's members are learned.
inline constexpr std::array<std::string_view, 3> protocol_names{"file", "isis", "ospf"};

using SystemId = std::array<std::uint8_t, 6>;

// No registry has assigned these.
struct TlvTypes {
    std::uint8_t end_bier = 250;
    std::uint8_t bift_id = 251;
    std::uint16_t esi = 252; // for OSPF, 32768: the first for experiments (RFC 7684)

    bool operator==(const TlvTypes&) const = default;
};

struct IgpSettings {
    Protocol protocol = Protocol::none;
    TlvTypes types{};

    std::vector<std::uint8_t> area{0x49, 0x00, 0x01};
    std::uint8_t level = 2;
    std::uint16_t topology = 0;
    std::uint16_t hello_interval = 3; // seconds
    std::string key_file{};
    std::string hello_key_file{};

    std::uint16_t api_port = 2607;

    bool operator==(const IgpSettings&) const = default;
};

// Where a router joins IS-IS as a leaf.
struct IsisLeaf {
    std::optional<SystemId> system_id;    // by default, a hash of its End.BIER address
    std::optional<std::string> interface; // by default, a veth pair to this machine's own isisd

    bool operator==(const IsisLeaf&) const = default;
};

} // namespace bier
