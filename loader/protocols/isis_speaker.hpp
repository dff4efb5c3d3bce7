// Just enough of an IS-IS router to advertise BIER and read the others' advertisements:
// point-to-point adjacencies, its own LSPs, flooding and the database. It does no I/O.
#pragma once

#include <map>
#include <set>

#include "protocols/isis_adjacency.hpp"

namespace bier::protocols::isis {

struct Lsp {
    LspEntry entry; // its lifetime as it was received
    Time expiry;
    Octets octets;
    LspContent content;
};

using Database = std::map<LspId, Lsp>;

class Speaker {
public:
    // With an adjacency for each of `metrics`, which its ports are numbered by. Without any, it is
    // a leaf: it has one adjacency, and the overload bit keeps all paths away from it.
    Speaker(const Circuit& circuit, Time now, bool resumes,
            const std::vector<std::uint32_t>& metrics = {});

    void receive(Bytes octets, Time now, std::size_t port = 0);
    // Once a second.
    void tick(Time now);
    void lose_carrier(Time now, std::size_t port);
    // From now on, no path is to lead through it.
    void overload(Time now);
    // All of its LSP but the neighbours. It goes out once the database is synchronised.
    void advertise(LspContent content, Time now);
    // The PDUs to send, after any of those. `addresses` are the port's.
    std::vector<Octets> take_output(Time now, const std::vector<Address>& addresses,
                                    std::size_t port = 0);

    [[nodiscard]] const Adjacency& adjacency(std::size_t port) const {
        return links_.at(port).adjacency;
    }
    // It has had a neighbour's whole database once.
    [[nodiscard]] bool is_synchronised() const { return is_synchronised_; }
    [[nodiscard]] const Database& database() const { return database_; }
    // Changes whenever the database says something new.
    [[nodiscard]] std::uint64_t version() const { return version_; }
    [[nodiscard]] std::uint64_t malformed() const { return malformed_; }
    [[nodiscard]] std::uint64_t refused() const { return refused_; }
    // What the operator should hear of, since the last call.
    std::set<std::string> take_complaints() { return std::exchange(complaints_, {}); }

private:
    struct Link {
        Adjacency adjacency;
        std::uint32_t metric = 0;
        std::optional<SystemId> neighbor{};
        std::map<LspId, Time> to_send{};     // until it is acknowledged; each when it is next due
        std::map<LspId, LspEntry> to_name{}; // in a PSNP, which acknowledges or requests
        std::map<LspId, Time> wanted{};      // each until when it is waited for
        Time last_lsp{};
        Time next_csnp{};
        bool has_whole_csnp = false;
    };

    void refuse(std::string complaint);
    void note_neighbor(Link& link, Time now);
    void receive_lsp(Link& link, const Pdu& pdu, Time now);
    void receive_snp(Link& link, const Pdu& pdu, Time now);
    void compare_with(Link& link, const LspEntry& theirs, Time now);
    void store_and_flood(const Pdu& pdu, Time now);
    void check_synchronised(const Link& link, Time now);
    void originate(Time now);
    void originate(const LspId& id, const Octets& tlvs, Time now);
    void add_snps(Kind kind, const std::vector<LspEntry>& entries,
                  std::vector<Octets>& output) const;

    Circuit circuit_;
    bool is_leaf_;
    bool is_overloaded_;
    std::vector<Link> links_;
    Database database_;
    std::optional<LspContent> own_;
    std::map<LspId, std::uint32_t> originated_; // each with the sequence number that it got here
    bool is_synchronised_ = false;
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
    std::uint64_t refused_ = 0;
    std::set<std::string> complaints_;
};

} // namespace bier::protocols::isis
