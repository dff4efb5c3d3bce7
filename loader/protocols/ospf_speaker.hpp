// Just enough of an OSPFv2 router to stand in one area with point-to-point neighbours: its own
// LSAs, flooding (RFC 2328 sections 12 to 14) and the database. It does no I/O.
#pragma once

#include <set>

#include "protocols/ospf_neighbor.hpp"

namespace bier::protocols::ospf {

class Speaker {
public:
    // With a port for each of `metrics`.
    Speaker(const AreaSettings& settings, const std::vector<std::uint32_t>& metrics);

    // From the OSPF header on.
    void receive(Bytes octets, const Address& source, Time now, std::size_t port);
    // Once a second.
    void tick(Time now);
    // Without an address, the port is down. The length is that of its subnet.
    void set_port(std::size_t port, std::optional<Prefix> address, std::uint16_t mtu, Time now);
    // It offers a route to each BFR-prefix, too.
    void advertise(const std::vector<BierInfo>& infos, Time now);
    // Flushes its LSAs, and makes no more.
    void leave(Time now);
    // The packets to send, after any of those. `sequence` must never fall, even in a restart.
    std::vector<Octets> take_output(Time now, std::size_t port, std::uint32_t sequence);

    // Null unless the adjacency is full.
    [[nodiscard]] const Neighbor* neighbor(std::size_t port) const;
    // It has had a neighbour's whole database once.
    [[nodiscard]] bool is_synchronised() const { return is_synchronised_; }
    [[nodiscard]] RouterId router_id() const { return settings_.router; }
    [[nodiscard]] const Database& lsas() const { return lsas_; }
    // Changes whenever the database says something new.
    [[nodiscard]] std::uint64_t version() const { return version_; }
    [[nodiscard]] std::uint64_t malformed() const { return malformed_; }
    [[nodiscard]] std::uint64_t refused() const { return refused_; }
    std::set<std::string> take_complaints() { return std::exchange(complaints_, {}); }

private:
    struct Held {
        LsaHeader header; // its age as it was installed
        Time installed;
        Octets octets;
        bool is_originated = false; // by this process

        [[nodiscard]] LsaHeader header_at(Time now) const;
        [[nodiscard]] Octets octets_at(Time now) const;
    };

    struct Port {
        Neighbor neighbor;
        std::uint32_t metric = 0;
        std::optional<Prefix> address{};
        std::uint16_t mtu = 0;
        bool is_full = false;
        std::uint32_t sequence = 0; // the neighbour's latest, against replays
        std::map<LsaKey, LsaHeader> wanted{};
        std::set<LsaKey> asked_for{}; // in the latest request
        Time next_request{};
        std::map<LsaKey, Time> to_send{}; // until it is acknowledged; each when it is next due
        std::set<LsaKey> to_send_once{};
        std::vector<Octets> to_acknowledge{};
    };

    void refuse(std::string complaint);
    void handle(Port& port, const Packet& packet, Time now);
    void receive_description(Port& port, Cursor body, Time now);
    void receive_request(Port& port, Cursor body, Time now);
    void receive_update(Port& port, Cursor body, Time now);
    void receive_lsa(Port& port, const LsaHeader& header, Bytes octets, Time now);
    void receive_acknowledgment(Port& port, Cursor body, Time now);
    void install_and_flood(Octets octets, Time now);
    void flush(const Held& held, Time now);
    [[nodiscard]] bool is_exchanging() const;
    void note_states(Time now);
    [[nodiscard]] Lsa router_lsa() const;
    void originate(Time now);
    void originate(const Lsa& lsa, Time now);
    static void write_requests(Port& port, Time now, Outbox& outbox);
    void write_updates(Port& port, Time now, Outbox& outbox) const;

    AreaSettings settings_;
    std::vector<Port> ports_;
    std::vector<Lsa> own_; // its Extended Prefix LSAs
    std::set<Address> bfr_prefixes_;
    std::map<LsaKey, Held> held_;
    Database lsas_; // what those say that are current, and of use
    bool is_synchronised_ = false;
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
    std::uint64_t refused_ = 0;
    std::set<std::string> complaints_;
};

} // namespace bier::protocols::ospf
