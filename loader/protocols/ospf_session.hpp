// A client of the opaque API of FRR's ospfd, and the LSAs that it has told of. It does no I/O.
#pragma once

#include <map>
#include <set>
#include <string>

#include "protocols/ospf_lsa.hpp"

namespace bier::protocols::ospf {

class Session {
public:
    explicit Session(std::uint16_t esi_type) : esi_type_(esi_type) {}

    // For each new connection. What the last one told stays until this one has caught up.
    void start();
    void stop() { link_ = {}; }
    // The next octets of the channel that requests go out on, or of the one that ospfd opens.
    void receive_replies(Bytes octets) { receive(link_.replies, octets); }
    void receive_notices(Bytes octets) { receive(link_.notices, octets); }
    // Once a second.
    void tick();
    // At AS scope, as ospfd keeps the Extended Prefix LSAs of area scope to itself.
    void advertise(std::vector<BierInfo> infos);
    Octets take_output() { return std::exchange(link_.output, {}).take(); }

    [[nodiscard]] bool is_synchronised() const { return link_.is_synchronised; }
    [[nodiscard]] RouterId router_id() const { return router_id_; }
    [[nodiscard]] bool reaches(RouterId router) const { return reachable_.contains(router); }
    // This program's own LSAs stay when they are flushed, as ospfd does that when a daemon ends
    // while its router goes on forwarding.
    [[nodiscard]] const Database& lsas() const { return lsas_; }
    [[nodiscard]] std::uint64_t version() const { return version_; }
    [[nodiscard]] std::uint64_t malformed() const { return malformed_; }
    std::set<std::string> take_complaints() { return std::exchange(complaints_, {}); }

private:
    // All that ends with a connection.
    struct Link {
        Octets replies;
        Octets notices;
        Writer output;
        std::uint32_t sequence = 0;
        std::map<std::uint32_t, std::uint8_t> awaited; // the type of each request
        std::vector<Octets> originated;
        std::set<RouterId> reachable;
        std::set<Database::key_type> told; // until it is synchronised
        bool is_registered = false;
        bool is_synchronised = false;
    };

    void request(std::uint8_t type, const Writer& body);
    void receive(Octets& pending, Bytes octets);
    void handle(std::uint8_t type, std::uint32_t sequence, Cursor body);
    void handle_reply(std::uint32_t sequence, std::int8_t code);
    void handle_lsa(AreaId area, Bytes octets, bool is_deleted);
    void handle_reachable(Cursor body);
    void finish_synchronising();
    void originate();

    std::uint16_t esi_type_;
    Link link_;
    RouterId router_id_{};
    std::optional<std::vector<BierInfo>> own_;
    Database lsas_;
    // ospfd replaces an LSA by deleting it first, so one goes only after a whole tick.
    std::map<Database::key_type, int> ticks_since_deletion_;
    std::set<RouterId> reachable_;
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
    std::set<std::string> complaints_;
};

} // namespace bier::protocols::ospf
