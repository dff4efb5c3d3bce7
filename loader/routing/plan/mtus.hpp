// How large a packet may be toward each neighbour and each BFER.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::routing {

// One route to a neighbour.
struct PathKey {
    Address bfr_prefix;
    IfIndex ifindex{};
    Address gateway;

    auto operator<=>(const PathKey&) const = default;
};

struct LearnedMtus {
    std::map<PathKey, Mtu> paths;
    std::map<Address, BferMtus> onward; // by the neighbour's BFR-prefix

    bool operator==(const LearnedMtus&) const = default;
};

// `neighbors` are as the outline's, here and below.
void add_learned(const LearnedMtus& learned, const PlanOutline& outline,
                 std::vector<Reachability>& neighbors);
LearnedMtus learned_in(const PlanOutline& outline, const std::vector<Reachability>& neighbors);

const Port& port_of(const NextHop& hop, const std::vector<Port>& ports);
// Beyond it, a copy is dropped. The file's `mtu` binds only an ingress.
Mtu transit_mtu(const NextHop& hop, const Port& port, const Settings& settings);
Mtu ingress_mtu(const NextHop& hop, const Port& port, const Settings& settings);
std::string_view name_of(MtuSource source);
// What is left of it behind the header that an ingress adds.
std::uint16_t payload_in(std::uint32_t mtu, const LocalSubDomain& local);

// For this router and each BFER that it reaches, over every route that the entropy may pick.
BferMtus bfer_mtus(const Plan& plan, const std::vector<Reachability>& neighbors,
                   const std::vector<Port>& ports);

} // namespace bier::routing
