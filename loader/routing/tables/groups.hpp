// Encodes who has joined a group as entries of the BPF map of groups, and decodes them again.
#pragma once

#include "routing/tables/tables.hpp"

namespace bier::routing {

// Who gets the packets of one group from one source, as PIM's outgoing interface list says.
struct OutgoingList {
    std::vector<CounterSlot> ports;
    std::vector<BfrId> routers; // sorted
    bool is_pinned = false;     // by a flow of the file, to all ports

    bool operator==(const OutgoingList&) const = default;
};

// By source. That of all zeros is always there, and stands for any other.
using OutgoingLists = std::map<Address, OutgoingList>;

// A service in one sub-domain at one BSL. Unlike its index, this does not change with the file.
enum class GroupsId : std::uint64_t {};

GroupsId groups_id(std::string_view service, SubDomainId sub_domain, Bsl bsl);
bool is_of_service(GroupsId id, std::string_view service);

using GroupEntries = KeyedTable<bier_flow_key, bier_joiners>;

// In an order in which they can be written under traffic.
GroupEntries encode_group(GroupsId id, const Address& group, const OutgoingLists& lists);

using Groups = std::map<GroupsId, std::map<Address, OutgoingLists>>;
Groups decode_groups(const GroupEntries& entries);

} // namespace bier::routing
