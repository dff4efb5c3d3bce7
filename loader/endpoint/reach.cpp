#include "endpoint/reach.hpp"

#include <algorithm>

namespace bier::endpoint {
namespace {

// What has been learned of MTUs loses no message, and a router that starts asks for itself.
bool is_same_way(const routing::Reachability& one, const routing::Reachability& other) {
    const auto way_of = [](const routing::NextHop& hop) {
        return std::tuple(hop.ifindex, hop.gateway, hop.mac, hop.is_silent);
    };
    return std::ranges::equal(one.next_hops, other.next_hops, {}, way_of, way_of);
}

} // namespace

Reach::Reach(const routing::Plan& plan, const routing::Facts& facts) : withdrawn_(plan.withdrawn) {
    for (const routing::Overlay& overlay : plan.overlays)
        routers_[overlay.service] = overlay.routers;
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        neighbors_[plan.neighbors[i].name].push_back(facts.neighbors.at(i));
}

std::vector<BfrId> Reach::changed_since(const Reach& earlier, const routing::Plan& plan,
                                        const routing::Overlay& overlay) const {
    const auto known = earlier.routers_.find(overlay.service);
    if (known == earlier.routers_.end())
        return overlay.routers;
    if (!overlay.is_mesh) {
        const bool is_same = routers_ == earlier.routers_ && withdrawn_ == earlier.withdrawn_ &&
                             neighbors_ == earlier.neighbors_;
        return is_same ? std::vector<BfrId>{} : overlay.routers;
    }
    // No router lies on the way to another. Were all to ask all, one restart would cost the square
    // of their number.
    const auto& names = plan.sub_domains.at(overlay.sub_domain).bfers;
    std::vector<BfrId> changed;
    std::ranges::copy_if(overlay.routers, std::back_inserter(changed), [&](BfrId id) {
        const auto before = earlier.neighbors_.find(names.at(id));
        const auto now = neighbors_.find(names.at(id));
        return before == earlier.neighbors_.end() || now == neighbors_.end() ||
               !std::ranges::equal(before->second, now->second, is_same_way) ||
               !std::ranges::binary_search(known->second, id);
    });
    return changed;
}

} // namespace bier::endpoint
