// Who else is on the LAN of one access port. Another router's port is a member for as long as the
// probes that are sent to it through the domain come back on the LAN. A host cannot fake that, as
// it sees a probe's random number only once the probe has come. It does no I/O, and reads no clock.
#pragma once

#include <deque>
#include <functional>

#include "lans/directory.hpp"
#include "lans/election.hpp"

namespace bier::lans {

struct OwnPort {
    std::string name;
    IfIndex ifindex{};
    Mac mac;
    bool is_up = true;
    bool speaks_pim = false;
};

struct Output {
    std::vector<std::pair<std::vector<BfrId>, routers::Body>> to_routers;
    std::vector<std::pair<std::string, routers::Hello>> on_ports;
    bool has_changed = false;      // what segment() gives
    bool has_changed_macs = false; // those of the routers, or of hosts that have the same
};

class Lan {
public:
    // What the LANs of a service share.
    struct Context {
        BfrId own{};
        bool has_other_ports = false;
        Directory directory;
        std::function<std::uint64_t()> random;
        Output output;
    };

    // `running` is what the tables have, if the port forwards already.
    Lan(Context& context, OwnPort port, const routing::Segment* running, Time now);

    void configure(const OwnPort& port, Time now);
    [[nodiscard]] const OwnPort& port() const { return port_; }

    // The directory knows that port by that MAC address.
    void hear_hello(const PortId& from, const Mac& mac, bool asks, Time now);
    // The programs have refused a frame for that address.
    void hear_frame(const Mac& mac, Time now);
    // The sender of a Hello may be a router that has yet to tell its ports.
    void await_stranger(bool asks, Time now);
    // Some router that forwards has yet to answer, and may be on this LAN with a busy daemon.
    void await_answers(Time now);
    // Returns whether it is one that was due.
    bool hear_probe(const routers::Probe& probe, Time now);
    void hear_claim(const PortId& from, const routers::Claim& claim, Time now);
    void advance(Time now);
    [[nodiscard]] Time next_event() const;

    // Nothing for a LAN that this port has to itself. It holds the election.
    std::optional<routing::Segment> segment(const Domain& domain, RouterIndex node,
                                            SubDomainId sub_domain, const std::string& service);
    void forget_flows() { listed_.clear(); }
    // Tells the members, once the tables have what segment() gave.
    void take_published(const routing::Segment* segment);

    [[nodiscard]] bool is_joining() const { return joining_since_.has_value(); }
    [[nodiscard]] std::vector<Mac> member_macs() const;
    // Addresses that are those of a router elsewhere, and here of a host.
    [[nodiscard]] const std::set<Mac>& host_macs() const { return host_macs_; }

private:
    struct Peer {
        Mac mac;
        Time since;
        std::deque<std::uint64_t> nonces{}; // of the probes since its last answer
        bool is_member = false;
        bool has_spoken = false; // by a Hello or a claim, so it is no host
        std::optional<routers::Claim> claim{};
        unsigned unclaimed_rounds = 0;
    };

    void start_joining(Time now);
    void hasten_hello(Time now);
    void add_peer(const PortId& id, const Mac& mac, bool has_spoken, Time now);
    void probe(const PortId& id, Peer& peer);
    void probe_all();
    void drop(const PortId& id, const Peer& peer);
    void tell(const PortId& id);
    void open_if_ready(Time now);
    // Another port of this router serves the LAN.
    [[nodiscard]] bool is_spare() const;
    [[nodiscard]] bool stands() const { return port_.is_up && !is_spare(); }

    Context& context_;
    OwnPort port_;
    std::map<PortId, Peer> peers_;
    std::set<Mac> host_macs_;
    routers::Claim published_; // what the tables do
    bool is_shared_ = false;   // or was, when the port went down
    std::optional<Time> joining_since_;
    Time stranger_until_;
    Time next_round_;
    Time next_hello_;
    Time last_hello_;
    unsigned rounds_ = 0;
    std::vector<Listed> listed_; // for which listing_ holds
    Listing listing_;
};

} // namespace bier::lans
