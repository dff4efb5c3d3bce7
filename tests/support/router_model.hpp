// What one router does with any frame, written plainly from the RFCs, the drafts and the manual. It
// shares nothing with the programs, and is told its tables instead of computing them.
#pragma once

#include <bitset>
#include <map>

#include "support/packets.hpp"

namespace bier::test {

struct RouterModel {
    enum class Encapsulation : std::uint8_t {
        bierv6,
        multicast,
        ethernet,
        mpls,
        udp_ipv4,
        udp_ipv6
    };
    enum class Dialect : std::uint8_t { rfc, vpp, freertr };
    // With `automatic`, no receiver has said that it reassembles.
    enum class Oversize : std::uint8_t { refuse, automatic, fragment };
    enum class Liveness : std::uint8_t { unknown, up, unanswered, held_down, silent };

    // Or a shared LAN.
    struct Segment {
        std::string name;
        std::set<unsigned> members;
        std::bitset<4096> delivers;               // by tag
        std::optional<std::bitset<4096>> takes{}; // into the domain, on a shared LAN
    };

    struct Port {
        std::size_t mtu = 0;
        std::optional<std::string> service{}; // of an access port
        bool leads_to_vpp = false;
        std::optional<Segment> segment{};
        bool is_closed = false;
        bool is_spare = false;     // an earlier port gets its segment's copies
        bool may_share_lan = true; // `segments` does not name it
        std::set<Mac> hosts{};     // that have the same address as a router elsewhere
        std::vector<Prefix> boundary{};
        Mac mac{};
        unsigned ifindex = 0;
    };

    // Or the far end of a tunnel.
    struct Neighbor {
        std::vector<std::string> ports; // one for each route
        Address end_bier;
        Address ipv4{};
        bool takes_group = false;
        Dialect dialect = Dialect::rfc;
        std::map<unsigned, unsigned> first_labels{}; // by sub-domain, where it has its own
        std::string block{};                         // under `relay: auto`
        bool relays = false;
        Mac mac{};
    };

    struct Backup {
        std::string via;
        bool protects_node = false;
        std::string tunnel_to{};

        auto operator<=>(const Backup&) const = default;
    };

    struct SubDomain {
        unsigned bsl = 0;
        Encapsulation encapsulation{};
        std::string service{}; // where no outer source tells it

        [[nodiscard]] bool is_bierv6() const { return encapsulation <= Encapsulation::multicast; }
        [[nodiscard]] bool has_labels() const { return encapsulation >= Encapsulation::mpls; }
    };

    struct Service {
        Address source; // this router's
        unsigned sub_domain = 0;
        std::optional<std::set<unsigned>> floods_to{}; // if it is an Ethernet service
    };

    struct Flow {
        std::string service;
        Address group;
        std::optional<Address> source;
        unsigned sub_domain = 0;
        std::set<unsigned> to;
        unsigned spi = 0;
    };

    struct OutsideSource {
        Prefix source;
        bool enters_here = false;
        unsigned sub_domain = 0;
        std::set<unsigned> bfr_ids;
    };

    struct Join {
        std::set<std::string> ports;
        std::set<unsigned> routers{};
        bool is_pinned = false; // a flow of the file ends here
    };
    using Group = std::pair<std::string, Address>; // with its service
    using Joins = std::map<Address, Join>;         // by source, which is all zeros for any other

    // What the daemon has found, and the tables do not go round yet.
    struct Failures {
        std::set<std::string> ports;
        std::map<std::string, Liveness> neighbors;
        bool is_leaving = false;
    };

    // A liveness probe of this router's that is on its way.
    struct Probe {
        std::uint64_t nonce = 0;
        Address to;
    };

    // Where a payload that is for this router has come from.
    struct Origin {
        std::optional<std::string> service;
        unsigned bfir_id = 0;
    };

    struct Reassembly {
        std::vector<std::pair<std::size_t, Octets>> fragments; // with their offsets
        std::size_t length = 0;                                // once the last has come
        unsigned next_header = 0;
        bool is_whole = false;
        bool is_given_up = false;
    };

    // What earlier frames have left behind. The first two are the router's to choose, but only
    // once.
    struct Memory {
        std::map<std::string, unsigned> entropies; // by flow
        // For each subject of a choice: what was taken, and what was passed over for it.
        std::map<std::string, std::set<std::pair<std::string, std::string>>> preferences;
        std::map<std::string, Reassembly> reassemblies; // by ingress and Identification
        std::map<unsigned, Probe> probes;               // by place
        std::optional<Origin> decrypting;               // of the last packet for xfrm
    };

    struct Fate {
        std::vector<Frame> frames;
        std::map<std::string, std::uint64_t> counted; // drops and events
        std::map<std::string, std::uint64_t> traffic; // of ports, neighbours and groups
        std::set<std::string> rules;                  // that it has met, and that have no counter
        bool is_received = false;                     // as its port counts
        bool has_guess = false;                       // at a choice that is still the router's
        bool has_guessed_path = false;                // among neighbours of equal cost
        Memory learned;                               // its `probes` have been answered
    };

    // Beside the ports, frames leave by these: to the kernel, and to be encrypted.
    static constexpr const char* kernel = "passed";
    static constexpr const char* xfrm = "xfrm";

    [[nodiscard]] bool has(Encapsulation encapsulation) const;
    // `seen` is what the router has made of the frame. It settles only what the router may choose.
    // A frame from `xfrm` has been encrypted, and one from `kernel` decrypted.
    [[nodiscard]] Fate fate_of(const Frame& frame, const std::vector<Frame>& seen) const;
    void remember(const Fate& fate);

    unsigned bfr_id = 0;
    Address end_bier; // and its BFR-prefix for `udp` in IPv6
    Address ipv4;     // that in IPv4
    std::uint64_t digest = 0;
    Prefix block;
    Prefix trusted;
    Oversize oversize = Oversize::refuse;
    bool carves_by_vlan = false;
    std::map<std::string, Service> services;
    std::map<Address, std::string> sources; // of all routers, each with its service
    std::vector<OutsideSource> outside_sources;
    std::map<std::string, Port> ports;
    std::map<std::string, Neighbor> neighbors;
    std::map<unsigned, std::vector<std::string>> bift;          // each BFR-id's neighbours
    std::map<std::pair<std::string, unsigned>, Backup> backups; // by neighbour and BFR-id
    std::map<unsigned, SubDomain> sub_domains;
    std::vector<Flow> flows; // the first match wins
    std::set<Group> protected_groups;
    std::optional<std::map<Group, Joins>> joins;       // under `membership: auto`
    std::set<std::pair<std::string, Mac>> router_macs; // with their services
    // By port, source and group: what PIM gets by another way.
    std::set<std::tuple<std::string, Address, Address>> rejected_streams;

    Failures failures;
    Memory memory;
};

} // namespace bier::test
