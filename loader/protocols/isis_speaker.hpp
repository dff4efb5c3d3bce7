// Just enough of an IS-IS router to advertise BIER and read the others' advertisements: one
// adjacency, its own LSPs with the overload bit, and the database. It does no I/O.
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
    Speaker(const Circuit& circuit, Time now, bool resumes);

    void receive(Bytes octets, Time now);
    // Once a second.
    void tick(Time now);
    // All of its LSP but the neighbour. It goes out once the database is synchronised.
    void advertise(LspContent content, Time now);
    // The PDUs to send, after any of those three.
    std::vector<Octets> take_output(Time now, const Address& link_local);

    [[nodiscard]] std::optional<SystemId> neighbor() const { return adjacency_.neighbor(); }
    // It has had the neighbour's whole database once.
    [[nodiscard]] bool is_synchronised() const { return is_synchronised_; }
    [[nodiscard]] const Database& database() const { return database_; }
    // Changes whenever the database says something new.
    [[nodiscard]] std::uint64_t version() const { return version_; }
    [[nodiscard]] std::uint64_t malformed() const { return malformed_; }
    [[nodiscard]] std::uint64_t refused() const { return refused_; }
    // What the operator should hear of, since the last call.
    std::set<std::string> take_complaints() { return std::exchange(complaints_, {}); }

private:
    void refuse(std::string complaint);
    void note_neighbor(Time now);
    void receive_lsp(const Pdu& pdu, Time now);
    void receive_snp(const Pdu& pdu, Time now);
    void compare_with(const LspEntry& theirs, Time now);
    void store(const Pdu& pdu, Time now);
    void check_synchronised(Time now);
    void originate(Time now);
    void originate(const LspId& id, const Octets& tlvs, Time now);
    void add_snps(Kind kind, const std::vector<LspEntry>& entries,
                  std::vector<Octets>& output) const;

    Circuit circuit_;
    Adjacency adjacency_;
    std::optional<SystemId> neighbor_;
    Database database_;
    std::optional<LspContent> own_;
    std::map<LspId, std::uint32_t> originated_; // each with the sequence number that it got here
    std::map<LspId, Time> to_send_;     // until it is acknowledged; each when it is next due
    std::map<LspId, LspEntry> to_name_; // in a PSNP, which acknowledges or requests
    std::map<LspId, Time> wanted_;      // each until when it is waited for
    Time last_lsp_;
    Time next_csnp_;
    bool has_whole_csnp_ = false;
    bool is_synchronised_ = false;
    std::uint64_t version_ = 0;
    std::uint64_t malformed_ = 0;
    std::uint64_t refused_ = 0;
    std::set<std::string> complaints_;
};

} // namespace bier::protocols::isis
