// The domain is the set of routers that speak BIER to each other. These types hold a valid domain
// file, with every default filled in and every name resolved.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/prefixes.hpp"
#include "config/listener_settings.hpp"
#include "config/pim_settings.hpp"
#include "config/signalling.hpp"
#include "encapsulations/encapsulation.hpp"

namespace bier {

struct BfrIdRange {
    BfrId first{};
    BfrId last{};

    auto operator<=>(const BfrIdRange&) const = default;
};

// Sorted, and each once.
std::vector<BfrId> ids_in(const std::vector<BfrIdRange>& ranges);

// The BIFT-ids of all sets at one BSL: those listed, or else counted up from `base`.
struct BiftIds {
    BiftId base{};
    std::vector<BiftId> listed{};
    std::optional<SetId> max_si{}; // only an IGP gives it

    // Nothing if the list is too short, or the count runs past `max_si` or 20 bits.
    [[nodiscard]] std::optional<BiftId> of(SetId si) const;
    bool operator==(const BiftIds&) const = default;
};

// A sub-domain at one BSL. Where there are several for one id, an ingress uses the first.
struct SubDomain {
    SubDomainId id{};
    Bsl bsl{256};
    bier_encapsulation encapsulation = BIER_BIERV6;
    encapsulations::Parameters parameters{};
    std::optional<BiftIds> bift_ids{}; // BSL-SD-SI unless given

    bool operator==(const SubDomain&) const = default;
};

// What a router is in a sub-domain.
struct Identity {
    std::optional<BfrId> bfr_id;
    Address bfr_prefix; // by which other routers know and reach it; in BIERv6, its End.BIER address
    std::vector<BfrIdRange> static_bfr_ids; // of routers behind it that the file does not list
    std::map<Bsl, BiftIds> bift_ids;        // those that it expects, if not the sub-domain's

    [[nodiscard]] BiftIds bift_ids_for(const SubDomain& sub_domain) const;
    bool operator==(const Identity&) const = default;
};

struct Service {
    std::string name;
    bool is_ethernet = false;
    SubDomainId sub_domain{};

    bool operator==(const Service&) const = default;
};

// A router's part in a service.
struct Attachment {
    Address source;
    std::vector<std::string> access;

    bool operator==(const Attachment&) const = default;
};

// By enum bier_dialect.
inline constexpr std::array<std::string_view, 3> dialect_names{"rfc", "vpp", "freertr"};

struct Router : Identity {
    std::string name;
    Address source;
    std::vector<std::string> core;
    std::vector<std::string> access; // of the global table
    std::optional<std::string> host_interface;
    std::map<SubDomainId, Identity> identities; // where they differ from its own
    std::map<std::string, Attachment> services;
    std::map<std::string, EsiSetting> segments;       // by access interface
    std::map<std::string, Prefixes> group_boundaries; // by access or host interface
    std::map<std::string, QuerierVersions> queriers;  // by access interface
    std::set<std::string> single_homed; // the access interfaces that the file puts on no segment
    std::set<std::string> pim;          // those on which it speaks PIM
    Prefixes pim_sources;               // which the others join at this router by PIM over BIER
    IsisLeaf leaf;
    // Those on which its daemon speaks the IGP in place of FRR, each with its metric.
    std::map<std::string, std::uint32_t> igp_interfaces;
    bier_dialect dialect = BIER_DIALECT_RFC;
    std::optional<std::vector<Cpu>> cpus; // over which its core ports spread, if the file says
    std::string zone;
    bool relays = true; // for other listeners, under `relay: auto`

    [[nodiscard]] const Identity& in(SubDomainId sub_domain) const;
    // Of the global table and of every service.
    [[nodiscard]] std::vector<std::string> all_access() const;
    // Of an access interface. Empty for the global table.
    [[nodiscard]] std::string service_of(const std::string& interface) const;
    // Every BFR-prefix and source address, each once.
    [[nodiscard]] std::vector<Address> all_addresses() const;
    bool operator==(const Router&) const = default;
};

// Where bierv6-multicast sends to.
enum class Addressing : std::uint8_t { automatic, unicast, multicast };

struct Link {
    RouterIndex a{};
    RouterIndex b{};
    std::uint32_t metric = 10;
    Addressing addressing = Addressing::automatic;
    // Only an IGP gives these.
    std::optional<std::uint32_t> metric_back{};
    std::optional<std::uint16_t> sub_domain{}; // the one of Domain::sub_domains that it is in

    bool operator==(const Link&) const = default;
};

struct FlowKey {
    std::string service{}; // empty for the global table
    Address group{};       // all zeros for the one flow of an Ethernet service
    std::optional<Address> source{};
    std::uint8_t length = Prefix{}.length; // a shorter one makes `group` a prefix

    [[nodiscard]] bool is_prefix() const { return length != Prefix{}.length; }
    [[nodiscard]] bool covers(const Address& other) const {
        return Prefix{group, length}.contains(other);
    }
    [[nodiscard]] std::string group_text() const {
        return is_prefix() ? Prefix{group, length}.text() : group.text();
    }
    [[nodiscard]] bool is_flood() const { return group == Address{}; }
    [[nodiscard]] std::string text() const;
    bool operator==(const FlowKey&) const = default;
    // By service, group, length and source. Nearly all are in the global table.
    std::strong_ordering operator<=>(const FlowKey& other) const {
        if (!(service.empty() && other.service.empty()) && service != other.service)
            return service <=> other.service;
        if (group != other.group)
            return group <=> other.group;
        return length != other.length ? length <=> other.length : source <=> other.source;
    }
};

enum class Spi : std::uint32_t {};

struct Flow {
    FlowKey key;
    RouterIndex from{};
    std::vector<RouterIndex> to;
    std::vector<BfrIdRange> to_bfr_ids;
    SubDomainId sub_domain{};
    std::optional<Spi> spi; // for a flow under ESP

    bool operator==(const Flow&) const = default;
};

// Of two flows that match a packet, the one with the longer prefix wins, and then (S,G).
inline bool is_more_specific(const FlowKey& one, const FlowKey& other) {
    return std::pair(one.length, one.source.has_value()) >
           std::pair(other.length, other.source.has_value());
}

// A sender of BIERv6 packets from outside the domain (draft -05 section 5.2).
struct OutsideSource {
    std::string name;
    Prefix source;
    RouterIndex router{};
    SubDomainId sub_domain{};
    std::optional<std::vector<BfrIdRange>> bfr_ids;

    bool operator==(const OutsideSource&) const = default;
};

// Which backups the routers keep.
enum class FastReroute : std::uint8_t { full, node_only, off };

// What an ingress does with a payload that is too large, and that IP lets no router fragment.
enum class Oversize : std::uint8_t { automatic, fragment, refuse };

// A neighbour is silent once it has left the probes of `multiplier` intervals unanswered.
struct Liveness {
    bool probes = true;
    std::uint32_t interval_ms = 200;
    std::uint32_t multiplier = 3;

    [[nodiscard]] std::chrono::milliseconds interval() const {
        return std::chrono::milliseconds(interval_ms);
    }
    // The longest that it takes to notice.
    [[nodiscard]] std::chrono::milliseconds detection_time() const {
        return interval() * (multiplier + 1);
    }
    bool operator==(const Liveness&) const = default;
};

// What holds for every router alike.
struct Settings {
    std::uint8_t option_type = 0x70;
    std::uint8_t ttl = 255;
    std::uint8_t hop_limit = 255;
    std::optional<std::uint32_t> mtu{};
    std::optional<Prefix> end_bier_block{};
    std::vector<Prefix> trusted_sources{};
    std::uint32_t icmp_rate = 100;
    bool logs_icmp = true;
    FastReroute fast_reroute = FastReroute::full;
    Multihoming multihoming{};
    Prefixes host_groups{};
    Prefixes local_groups{};
    Oversize oversize = Oversize::automatic;
    Liveness liveness{};
    bool has_relays = false; // `relay: auto`

    bool operator==(const Settings&) const = default;
};

struct Domain {
    Settings settings;
    IgpSettings igp;
    std::optional<ListenerSettings> auto_membership;
    std::optional<PimSettings> pim; // if the file has them, or any router speaks it
    Oam oam;
    std::vector<SubDomain> sub_domains{SubDomain{}};
    std::vector<Service> services; // by name
    std::vector<Router> routers;
    // Without a list, every router is adjacent to every other.
    std::optional<std::vector<Link>> links;
    std::vector<Flow> flows;
    std::vector<OutsideSource> outside_sources;
    Digest digest{}; // of the file, whatever an IGP has added since

    [[nodiscard]] const Router& router(RouterIndex index) const {
        return routers.at(number(index));
    }
    // Fails if there is no such router.
    [[nodiscard]] RouterIndex index_of(std::string_view name) const;
    // These give null if there is none. Of a sub-domain's BSLs, the first.
    [[nodiscard]] const SubDomain* find_sub_domain(SubDomainId id) const;
    [[nodiscard]] const Service* find_service(std::string_view name) const;
    // The service that has a sub-domain without outer sources to itself.
    [[nodiscard]] const Service* owner_of(SubDomainId id) const;
    // Whether the IGP tells a sub-domain's routers and links. OSPFv2 has code points only for
    // labels and IPv4 BFR-prefixes.
    [[nodiscard]] bool learns_routers(SubDomainId id) const;
    [[nodiscard]] bool learns_any_routers() const;
    [[nodiscard]] bool learns_all_routers() const;

    bool operator==(const Domain&) const = default;
};

// The interfaces that a router creates for itself; bpf/host/kernel_path.h says why.
inline constexpr std::string_view veth_in_name = "bierctl-in";
inline constexpr std::string_view veth_out_name = "bierctl-out";
inline constexpr std::string_view xfrm_name = "bierctl-esp";
// The veth pair between this machine's isisd and the daemon.
inline constexpr std::string_view isisd_name = "bierctl-isis";
inline constexpr std::string_view leaf_name = "bierctl-leaf";
// The router's end of the veth pair behind `host-interface` is named by this and a digit.
inline constexpr std::string_view host_peer_stem = "bierctl-host";

} // namespace bier
