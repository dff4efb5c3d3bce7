// The messages of PIM Sparse Mode (RFC 7761 section 4.9), in both IP versions.
#pragma once

#include <chrono>
#include <optional>
#include <variant>

#include "protocols/octets.hpp"

namespace bier::protocols::pim {

inline constexpr std::uint16_t forever = 0xffff; // as a hold time

struct LanPruneDelay {
    std::chrono::milliseconds propagation{500};
    std::chrono::milliseconds override_interval{2500};

    bool operator==(const LanPruneDelay&) const = default;
};

struct Hello {
    std::uint16_t holdtime = 105;
    std::optional<LanPruneDelay> delay{};
    std::optional<std::uint32_t> dr_priority{};
    std::optional<std::uint32_t> generation_id{};
    std::vector<Address> addresses{}; // secondary ones

    bool operator==(const Hello&) const = default;
};

// (*,G), (S,G) and (S,G,rpt).
enum class Tree : std::uint8_t { shared, source, source_on_shared };

struct Entry {
    Tree tree = Tree::source;
    Address address; // the source, or for the shared tree the RP

    auto operator<=>(const Entry&) const = default;
};

struct GroupSet {
    Address group;
    std::vector<Entry> joins{};
    std::vector<Entry> prunes{};

    bool operator==(const GroupSet&) const = default;
};

struct JoinPrune {
    Address upstream;
    std::uint16_t holdtime = 0;
    std::vector<GroupSet> groups{};

    bool operator==(const JoinPrune&) const = default;
};

// The lower is the better.
struct Metric {
    bool is_rpt = false;
    std::uint32_t preference = 0;
    std::uint32_t metric = 0;

    auto operator<=>(const Metric&) const = default;
};

inline constexpr Metric infinite{true, INT32_MAX, UINT32_MAX}; // that of an AssertCancel

struct Assert {
    Address group;
    Address source; // all zeros for the shared tree as a whole
    Metric metric;

    bool operator==(const Assert&) const = default;
};

struct RegisterStop {
    Address group;
    Address source; // all zeros for all

    bool operator==(const RegisterStop&) const = default;
};

// The first stands for the types that only an RP, a BSR or another mode of PIM acts on.
using Body = std::variant<std::monostate, Hello, JoinPrune, Assert, RegisterStop>;

struct Message {
    Address from;
    Address to;
    Body body;

    bool operator==(const Message&) const = default;
};

// In the family of that address.
Address all_routers(const Address& like);

// These take and give whole IP packets. decode() gives nothing for one that is malformed.
bool is_pim(Bytes packet);
std::optional<Message> decode(Bytes packet);
Octets encode(const Message& message);

// As few as fit the least MTU, also inside BIER. The prunes from the shared tree have to go with
// its join, so those that do not fit are left out (section 4.9.5.2).
std::vector<JoinPrune> pack(const JoinPrune& all);

// The group and source of a multicast packet, and the packet as a router forwards it.
struct Data {
    Address group;
    Address source;
    Octets packet;
};
std::optional<Data> forwarded(Bytes packet);

// Without an IP header of its own, as the kernel may have to fragment it. With no packet in `data`,
// a Null-Register.
Octets encode_register(const Address& from, const Address& to, const Data& data);

} // namespace bier::protocols::pim
