// An Ethernet segment is a site with links to several routers. This is what one of them knows of
// it, and which of them delivers which packets.
#pragma once

#include <bitset>
#include <set>

#include "bier/tables.h"
#include "config/domain.hpp"

namespace bier::routing {

// What an election is held for: a VLAN id, or 12 bits of a group or of a service's name.
enum class Tag : std::uint16_t {};
using Tags = std::bitset<BIER_TAGS>;

// What one router does on a shared LAN.
struct Share {
    Tags sends; // into the domain
    Tags delivers;

    bool operator==(const Share&) const = default;
};

// A router's port on a shared LAN.
struct LanPort {
    IfIndex ifindex{};
    Mac mac;
    BfrId router{};
    Share share{};
    bool has_told = false; // its share, so it knows of this router too
    bool is_open = false;
    bool speaks_pim = false;

    bool operator==(const LanPort&) const = default;
};

struct Member {
    std::string name;
    Address address; // by which it is elected
    std::map<SubDomainId, BfrId> bfr_ids;
    bool is_alive = true;
    bool is_eligible = true;
    std::optional<LanPort> lan{};

    bool operator==(const Member&) const = default;
};

struct Segment {
    std::string port;
    EsiOrigin origin = EsiOrigin::file;
    std::optional<Esi> esi; // none until it is derived
    Protocol learned_from = Protocol::none;
    bool is_open = true;         // or else the other members do not know of this router yet
    std::vector<Member> members; // by address; this router is among them if it advertises the ESI
    // Those who were eligible a moment ago, and may still go by that.
    std::vector<std::vector<Address>> former;

    [[nodiscard]] bool is_lan() const { return origin == EsiOrigin::lan; }
    // On a shared LAN, that of the router's own port.
    [[nodiscard]] Share share_of(IfIndex ifindex, const std::string& router) const {
        for (const Member& member : members)
            if (member.lan && member.lan->ifindex == ifindex && member.name == router)
                return member.lan->share;
        return {};
    }
    bool operator==(const Segment&) const = default;
};

Member member_of(const Domain& domain, const Router& router);

// With the members that the file names.
std::vector<Segment> segments_in_file(const Domain& domain, RouterIndex node);

// RFC 8584's weight sees only the low 31 bits of an address. Of members that share them, the lowest
// address wins every tag. Another weight would disagree with the routers that keep to this one.
std::vector<std::string> hrw_warnings(const Domain& domain,
                                      const std::map<Esi, std::set<RouterIndex>>& members);

// What is legal in a file but will not work as its author hopes.
std::vector<std::string> segment_warnings(const Domain& domain);

} // namespace bier::routing
