// The BPF map of joined groups. Unlike the other tables it changes entry by entry, so that a join
// takes only a system call or two.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables/groups.hpp"

namespace bier::kernel {

class GroupTable {
public:
    // Nothing unless the router has automatic membership.
    static std::optional<GroupTable> of(const Datapath& datapath);

    // Returns false if the map is full. It then holds some of `before` and some of `after`.
    [[nodiscard]] bool change(routing::GroupsId id, const Address& group,
                              const routing::OutgoingLists& before,
                              const routing::OutgoingLists& after) const;
    [[nodiscard]] routing::Groups read() const;

private:
    explicit GroupTable(BpfMap map) : map_(std::move(map)) {}

    BpfMap map_;
};

// Each waits for the programs that are running.
void ensure_group_table(const Datapath& datapath);
void remove_group_table(const Datapath& datapath);

} // namespace bier::kernel
