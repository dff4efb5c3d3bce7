#include "probing/target.hpp"

#include <algorithm>

namespace bier::probing {
namespace {

const routing::LocalSubDomain* shared_with(const routing::PlanOutline& plan,
                                           const routing::Neighbor& neighbor) {
    for (const auto& [id, local] : plan.sub_domains)
        if (local.encapsulation == neighbor.encapsulation &&
            local.bfr_prefix.family() == neighbor.bfr_prefix.family())
            return &local;
    return nullptr;
}

} // namespace

// One address may serve several encapsulations, whose probes are then the same.
Target target_of(const routing::PlanOutline& plan, const routing::Neighbor& neighbor,
                 const routing::NextHop& hop) {
    const routing::Neighbor* chosen = nullptr;
    bool is_reserved = false;
    for (const routing::Neighbor& one : plan.neighbors) {
        if (one.bfr_prefix != neighbor.bfr_prefix)
            continue;
        const encapsulations::Encapsulation& encapsulation = encapsulations::of(one.encapsulation);
        is_reserved = is_reserved || encapsulation.reserves_address;
        if (chosen == nullptr || (encapsulation.sends_from_bfr_prefix && !is_reserved))
            chosen = &one;
    }
    const routing::Neighbor& probed = chosen != nullptr ? *chosen : neighbor;
    const Address source = plan.source_toward(probed);
    const routing::LocalSubDomain* local = shared_with(plan, probed);
    // An End.BIER address at either end would drop a probe or its answer in UDP.
    is_reserved = is_reserved || std::ranges::any_of(plan.sub_domains, [&](const auto& one) {
                      return one.second.bfr_prefix == source &&
                             encapsulations::of(one.second.encapsulation).reserves_address;
                  });
    return {hop.ifindex,
            hop.mac,
            source,
            neighbor.bfr_prefix,
            local != nullptr ? local->bfr_prefix : source,
            encapsulations::of(probed.encapsulation).sends_from_bfr_prefix && !is_reserved};
}

} // namespace bier::probing
