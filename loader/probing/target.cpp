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

// One address may serve several encapsulations, whose probes are then the same.
Target target_for(const routing::PlanOutline& plan,
                  const std::vector<const routing::Neighbor*>& namesakes) {
    const routing::Neighbor* chosen = namesakes.front();
    bool is_reserved = false;
    for (const routing::Neighbor* one : namesakes) {
        const encapsulations::Encapsulation& encapsulation = encapsulations::of(one->encapsulation);
        is_reserved = is_reserved || encapsulation.reserves_address;
        if (encapsulation.sends_from_bfr_prefix && !is_reserved)
            chosen = one;
    }
    const routing::Neighbor& probed = *chosen;
    const Address source = plan.source_toward(probed);
    const routing::LocalSubDomain* local = shared_with(plan, probed);
    // An End.BIER address at either end would drop a probe or its answer in UDP.
    is_reserved = is_reserved || std::ranges::any_of(plan.sub_domains, [&](const auto& one) {
                      return one.second.bfr_prefix == source &&
                             encapsulations::of(one.second.encapsulation).reserves_address;
                  });
    return {{},
            {},
            source,
            probed.bfr_prefix,
            local != nullptr ? local->bfr_prefix : source,
            encapsulations::of(probed.encapsulation).sends_from_bfr_prefix && !is_reserved};
}

} // namespace

protocols::MtuProbe Target::liveness_probe(std::uint64_t nonce, std::uint32_t place,
                                           Digest digest) const {
    using Form = protocols::MtuProbe::Form;
    const Form form = takes_udp ? Form::udp : Form::icmp;
    protocols::MtuProbe message = probe(protocols::liveness_probe_size(destination, form), nonce);
    message.version = place;
    message.form = form;
    message.digest = digest;
    return message;
}

Targets::Targets(const routing::PlanOutline& plan) {
    std::map<Address, std::vector<const routing::Neighbor*>> namesakes;
    for (const routing::Neighbor& neighbor : plan.neighbors)
        namesakes[neighbor.bfr_prefix].push_back(&neighbor);
    for (const auto& [address, neighbors] : namesakes)
        by_bfr_prefix_.emplace(address, target_for(plan, neighbors));
}

Target Targets::of(const routing::Neighbor& neighbor, const routing::NextHop& hop) const {
    Target target = by_bfr_prefix_.at(neighbor.bfr_prefix);
    target.ifindex = hop.ifindex;
    target.mac = hop.mac;
    return target;
}

} // namespace bier::probing
