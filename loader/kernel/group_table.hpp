// The BPF maps of joined groups and of their traffic. Unlike the other tables they change entry by
// entry, so that a join takes only a few system calls.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables/groups.hpp"

namespace bier::kernel {

struct Traffic {
    bier_counter total{};
    bier_counter rate{};                         // in the last whole second
    std::optional<std::chrono::nanoseconds> age; // of the last packet
};

struct GroupTraffic {
    Traffic ingress;
    Traffic egress;
};

// By group and source, which is all zeros for any.
using TrafficByGroup = std::map<std::tuple<routing::GroupsId, Address, Address>, GroupTraffic>;

class GroupTable {
public:
    // Nothing unless the router has automatic membership.
    static std::optional<GroupTable> of(const Datapath& datapath);

    // Returns false if the map is full. It then holds some of `before` and some of `after`.
    [[nodiscard]] bool change(routing::GroupsId id, const Address& group,
                              const routing::OutgoingLists& before,
                              const routing::OutgoingLists& after) const;
    [[nodiscard]] routing::Groups read() const;

    // Gives counters to the groups that an earlier release has left.
    void count_all(const routing::Groups& groups) const;
    // Of those that have had a packet.
    [[nodiscard]] TrafficByGroup read_traffic() const;

private:
    GroupTable(BpfMap map, std::optional<BpfMap> traffic)
        : map_(std::move(map)), traffic_(std::move(traffic)) {}

    void start_counting(routing::GroupsId id, const Address& group, const Address& source) const;

    BpfMap map_;
    std::optional<BpfMap> traffic_; // which layout 3 lacks
};

// Each waits for the programs that are running.
void ensure_group_table(const Datapath& datapath);
void remove_group_table(const Datapath& datapath);

} // namespace bier::kernel
