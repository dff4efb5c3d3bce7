// A plan is what one router is to do: its neighbours, forwarding tables and flows. It follows from
// the domain file alone, and says nothing of this machine's routes or MAC addresses.
#pragma once

#include <set>

#include "routing/plan/segment.hpp"

namespace bier::routing {

// A router stands here once for each address and encapsulation that it is reached with.
struct Neighbor {
    std::string name;
    Address bfr_prefix;
    bier_encapsulation encapsulation = BIER_BIERV6;
    Address group; // the encapsulation's, which `addressing` says whether to send to
    Addressing addressing = Addressing::unicast;
    bier_dialect dialect = BIER_DIALECT_RFC;
    std::string zone{};
    bool relays = false; // it may be asked to, under `relay: auto`

    auto operator<=>(const Neighbor&) const = default;
};

struct BiftEntry {
    BfrId bfr_id{};
    // The equal-cost choices. Empty for the router's own BFR-id, and where no path leads.
    std::vector<NeighborIndex> neighbors;

    bool operator==(const BiftEntry&) const = default;
};

// Hosts that share one copy, which goes to one of those relays that listens.
struct RelayBlock {
    std::vector<BfrId> bfr_ids; // both are sorted
    std::vector<BfrId> relays;

    auto operator<=>(const RelayBlock&) const = default;
};

struct Bift {
    SubDomainId sub_domain{};
    Bsl bsl{};
    SetId si{};
    BiftId id{};
    std::optional<BfrId> own;                // if it is in this set
    std::vector<BiftEntry> entries;          // by BFR-id
    std::map<NeighborIndex, BiftId> sent_as; // for neighbours with an id of their own
    std::vector<RelayBlock> blocks{};        // sorted

    bool operator==(const Bift&) const = default;
};

// To a router that is not adjacent, through a neighbour that forwards the copy as unicast.
struct Tunnel {
    std::string name;
    Address bfr_prefix;
    NeighborIndex via{};

    auto operator<=>(const Tunnel&) const = default;
};

struct Backup {
    NeighborIndex via{};
    std::optional<TunnelIndex> tunnel;
    BiftId bift_id{};           // as the router that takes the copy knows this BIFT
    bool protects_node = false; // or else just the link to the primary

    auto operator<=>(const Backup&) const = default;
};

// The BFERs behind one neighbour that have the same backups.
struct BackupGroup {
    NeighborIndex primary{};
    std::vector<Backup> choices; // the best first
    std::vector<BfrId> bfr_ids;  // sorted
};

using Backups = std::map<BiftId, std::vector<BackupGroup>>;

// The router in one sub-domain.
struct LocalSubDomain {
    std::vector<Bsl> bsls; // an ingress uses the first
    bier_encapsulation encapsulation = BIER_BIERV6;
    std::optional<BfrId> bfr_id;
    Address bfr_prefix;
    std::string service;                     // to which it delivers, if it has no outer source
    std::map<BfrId, std::string> bfers;      // the name is empty for a static BFR-id
    encapsulations::Parameters parameters{}; // which the manifest does not keep
};

struct LocalService {
    std::string name; // empty for the global table
    bool is_ethernet = false;
    Address source;
    std::vector<std::string> access;
};

struct IngressFlow {
    FlowKey key;
    SubDomainId sub_domain{};
    std::vector<BfrId> to; // sorted, and without the ingress itself
    std::optional<Spi> spi;

    bool operator==(const IngressFlow&) const = default;
};

struct Permit {
    std::string name;
    Prefix source;
    std::string router;
    SubDomainId sub_domain{};
    std::optional<std::vector<BfrIdRange>> bfr_ids;
};

// What `show` needs of a plan beside the tables, too.
struct PlanOutline {
    std::string node;
    std::optional<BfrId> bfr_id;
    Address bfr_prefix;
    Settings settings;
    std::map<SubDomainId, LocalSubDomain> sub_domains;
    std::vector<Neighbor> neighbors;
    std::vector<LocalService> services; // the global table first, and then by name
    std::vector<Permit> permits;
    std::vector<Tunnel> tunnels;
    std::vector<std::string> withdrawn;               // the routers that its paths go round
    std::map<std::string, Prefixes> group_boundaries; // by port
    std::set<std::string> silent; // the neighbours that its paths go round too, where they can
    std::string zone;
    Digest digest{};

    // The groups that cross that access or host interface in neither direction.
    [[nodiscard]] Prefixes boundary_of(const std::string& port) const;
    // What the user knows a BFR-prefix as: "End.BIER", unless some sub-domain has labels.
    [[nodiscard]] std::string bfr_prefix_name() const;
    // Each once.
    [[nodiscard]] std::vector<Address> bfr_prefixes() const;
    // This router's own address for what it sends there. All zeros if it has none of that family.
    [[nodiscard]] Address source_toward(const Neighbor& neighbor) const;
    [[nodiscard]] std::optional<std::size_t> service_index(std::string_view name) const;
    [[nodiscard]] const Address& election_address() const {
        return sub_domains.begin()->second.bfr_prefix;
    }
};

// An IP service with automatic membership.
struct Overlay {
    std::string service;
    SubDomainId sub_domain{};
    std::vector<BfrId> routers;  // the others in it, sorted
    std::vector<FlowKey> pinned; // the file's flows to this router, sorted
    Prefixes pinned_prefixes{};  // the groups of those that have a prefix
    bool is_mesh = false;        // the domain has no links

    bool operator==(const Overlay&) const = default;
};

// The ports of an IP service that may share their LAN with other routers, or with each other.
struct LanSearch {
    std::string service;
    SubDomainId sub_domain{};
    std::vector<std::string> ports;
    std::vector<BfrId> routers;   // the others in the service, sorted
    std::vector<BfrId> with_lans; // those of them that may have a LAN, as far as the file tells

    // Stands for the service in struct bier_port, and on the LAN.
    [[nodiscard]] std::uint16_t hash() const;
};

// A router that is told of joins by PIM over BIER.
struct PimPeer {
    BfrId bfr_id{};
    std::vector<Address> addresses;
    Prefixes sources;

    bool operator==(const PimPeer&) const = default;
};

// For the global table.
struct PimPlan {
    std::optional<PimSettings> settings; // if any router of the domain speaks it on a port
    std::set<std::string> ports;
    std::vector<PimPeer> peers;
    std::vector<Address> addresses; // this router's own in the domain
    std::vector<BfrId> strangers;   // other makers' routers, which know none of our own messages

    bool operator==(const PimPlan&) const = default;
};

struct Plan : PlanOutline {
    std::vector<std::string> core;
    std::optional<std::string> host_interface;
    std::optional<std::vector<Cpu>> cpus;
    Prefixes
        host_groups; // those that this router's programs may use; none without a host interface
    std::vector<Bift> bifts; // by sub-domain, BSL and SI
    Backups backups;
    std::vector<Segment> segments; // as far as the file tells
    Protocol igp = Protocol::none;
    bool learns_routers = false;
    bool needs_leaf_pair = false;
    std::optional<ListenerSettings> auto_membership;
    std::map<std::string, QuerierVersions> queriers; // by port, where the file says
    std::vector<Overlay> overlays;
    std::vector<LanSearch> lans;
    PimPlan pim;
    Oam oam;
    std::vector<IngressFlow> flows; // by key
    // Each router's source addresses, with the service that each stands for.
    std::vector<std::pair<Address, std::string>> sources;
    // Without services in the domain, a source that is only trusted stands for the global table.
    bool domain_has_services = false;
    bool domain_has_lans = false;          // as far as the file tells
    bool domain_has_links = false;         // or else no router lies between two others
    std::vector<FlowKey> protected_groups; // that reach this router under ESP
};

// `withdrawn` are the routers to which the network has no route, and `silent` the
// neighbours that have stopped answering.
Plan make_plan(const Domain& domain, RouterIndex node, const std::set<RouterIndex>& withdrawn = {},
               const std::set<std::string>& silent = {});

// The one flow of an Ethernet service, to all its routers.
Flow flood_of(const Domain& domain, const Service& service, RouterIndex node);
IngressFlow ingress_of(const Domain& domain, const Flow& flow);
bool is_receiver(const Domain& domain, const Flow& flow, RouterIndex node);

} // namespace bier::routing
