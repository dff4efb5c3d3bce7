// Hosts join multicast groups by IGMP (RFC 9776) or, in IPv6, by MLD (RFC 9777). This reads and
// writes both as one group management protocol. Each message is a whole IP packet.
#pragma once

#include <chrono>
#include <optional>
#include <set>

#include "base/ids.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols::gmp {

using Time = std::chrono::steady_clock::time_point;
using Sources = std::set<Address>;

enum class Family : std::uint8_t { ipv4, ipv6 };
inline constexpr std::array families{Family::ipv4, Family::ipv6};

inline Family family_of(const Address& address) {
    return address.is_ipv4() ? Family::ipv4 : Family::ipv6;
}

// As IGMP counts. MLDv1 is like IGMPv2, and MLDv2 like IGMPv3.
enum class Version : std::uint8_t { v1 = 1, v2, v3 };

enum class Change : std::uint8_t {
    is_include = 1,
    is_exclude,
    to_include,
    to_exclude,
    allow,
    block
};

// An older version's report is IS_EX({}), and its leave TO_IN({}).
struct Record {
    Change change = Change::is_exclude;
    Address group;
    Sources sources{};

    [[nodiscard]] bool excludes() const {
        return change == Change::is_exclude || change == Change::to_exclude;
    }
    bool operator==(const Record&) const = default;
};

struct Query {
    Address group{}; // all zeros for a general one
    Sources sources{};
    std::chrono::milliseconds max_response{};
    bool suppresses = false; // the S flag
    std::uint8_t robustness = 0;
    std::chrono::seconds interval{};
};

// The BIER extension of draft-ietf-bier-mld.
struct Origin {
    SubDomainId sub_domain{};
    BfrId bfr_id{};
    Address prefix;
};

// The extension with which a member of a segment passes on what a host has told it alone.
struct Relay {
    Esi esi;
    Version version = Version::v3;
};

struct Message {
    Family family = Family::ipv4;
    Version version = Version::v3;
    Address sender{}; // all zeros if it has no address
    std::optional<Query> query{};
    std::vector<Record> records{};
    std::optional<Origin> origin{}; // makes it one of the overlay's
    std::optional<Relay> relay{};
    bool is_from_link = true; // by its hop limit, and for MLD its source
    // A router joins for the rest of its domain. Its IPv4 Identification or Flow Label says so.
    bool is_proxied = false;
    bool will_yield = false; // of two queriers without an address, the sender gives way
};

// Nothing if it is malformed. One of a type that is not known has neither a query nor records.
std::optional<Message> decode(Bytes packet);
// A report of an older version has one record.
Octets encode(const Message& message);
Address destination_of(const Message& message);

// No record that is sent has more, so that any fits a packet.
inline constexpr std::size_t max_sources_sent = 48;

// As few reports like `form` as fit the least MTU, also inside BIER.
std::vector<Message> pack(const Message& form, const std::vector<Record>& records);

// What is wanted of a group. By default, nothing.
struct Filter {
    bool excludes = false;
    Sources sources{};

    [[nodiscard]] bool is_empty() const { return !excludes && sources.empty(); }
    [[nodiscard]] bool wants(const Address& source) const {
        return sources.contains(source) != excludes;
    }
    // As a report of its current state.
    [[nodiscard]] Record record_for(const Address& group) const {
        return {excludes ? Change::is_exclude : Change::is_include, group, sources};
    }
    // To all that either wants.
    void add(const Filter& other);
    bool operator==(const Filter&) const = default;
};

} // namespace bier::protocols::gmp
