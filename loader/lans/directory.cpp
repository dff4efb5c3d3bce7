#include "lans/directory.hpp"

#include "base/keys.hpp"

namespace bier::lans {

template <typename Visit>
void Directory::for_each_port(Visit visit) const {
    for (const auto& [id, router] : routers_)
        for (const auto& part : router.parts)
            for (const auto& [ifindex, mac] : part)
                visit(PortId{id, ifindex}, mac);
}

bool Directory::hear(BfrId router, const routers::Ports& part, Time now) {
    if (part.part >= part.parts || part.ports.size() > routers::ports_in_message ||
        (part.parts - 1U) * routers::ports_in_message >= BIER_MAX_PORTS)
        return false;
    Router& known = routers_[router];
    const auto before = known.parts;
    known.parts.resize(part.parts);
    known.parts[part.part] = part.ports;
    known.told = known.heard = now;
    return known.parts != before;
}

void Directory::renew(BfrId router, Time now) {
    if (const auto known = routers_.find(router); known != routers_.end())
        known->second.heard = now;
}

bool Directory::expire(Time before, const std::vector<BfrId>& others, BfrId own) {
    return std::erase_if(routers_, [&](const auto& one) {
               return one.first != own &&
                      (one.second.heard < before || !std::ranges::binary_search(others, one.first));
           }) != 0;
}

bool Directory::has(const PortId& port, const Mac& mac) const {
    const auto known = routers_.find(port.router);
    return known != routers_.end() &&
           std::ranges::any_of(known->second.parts, [&](const auto& part) {
               return std::ranges::count(part, std::pair(port.ifindex, mac)) != 0;
           });
}

std::vector<PortId> Directory::ports_with(const Mac& mac) const {
    std::vector<PortId> found;
    for_each_port([&](const PortId& port, const Mac& one) {
        if (one == mac)
            found.push_back(port);
    });
    return found;
}

std::vector<Mac> Directory::macs() const {
    std::vector<Mac> all;
    for_each_port([&](const PortId&, const Mac& mac) { all.push_back(mac); });
    return all;
}

std::vector<BfrId> Directory::known_routers() const {
    return keys_of(routers_);
}

Time Directory::told_at(BfrId router) const {
    const auto known = routers_.find(router);
    return known != routers_.end() ? known->second.told : Time{};
}

} // namespace bier::lans
