#include "routing/plan/flow_load.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "bier/tables.h"
#include "config/limits.hpp"

namespace bier::routing {
namespace {

constexpr std::size_t max_flows = BIER_COUNTER_PAGES * BIER_COUNTER_PAGE_SIZE / BIER_GENERATIONS;

struct FlowLoad {
    std::size_t flows = 0;
    std::size_t receivers = 0;

    void add(const Flow& flow) {
        std::size_t named = flow.to.size();
        for (const auto& [first, last] : flow.to_bfr_ids)
            named += number(last) - number(first) + 1;
        flows++;
        receivers += std::min<std::size_t>(named, UINT16_MAX);
    }

    [[nodiscard]] std::optional<std::string> excess(const Domain& domain,
                                                    const Router& router) const {
        const auto floods = std::ranges::count_if(router.services, [&](const auto& entry) {
            return domain.find_service(entry.first)->is_ethernet;
        });
        if (const std::size_t all = flows + static_cast<std::size_t>(floods); all > max_flows)
            return fmt::format("router {} has {} flows, and the limit is {}", quote(router.name),
                               all, max_flows);
        if (receivers > config::max_receivers)
            return fmt::format("the flows of router {} have {} receivers, and the limit is {}",
                               quote(router.name), receivers, config::max_receivers);
        return std::nullopt;
    }
};

} // namespace

void require_room_for_flows(const Domain& domain, RouterIndex node) {
    FlowLoad load;
    for (const Flow& flow : domain.flows)
        if (flow.from == node)
            load.add(flow);
    if (const auto excess = load.excess(domain, domain.router(node)))
        throw Error(*excess);
}

std::vector<std::pair<RouterIndex, std::string>> find_excess_flows(const Domain& domain) {
    std::vector<FlowLoad> loads(domain.routers.size());
    for (const Flow& flow : domain.flows)
        loads[number(flow.from)].add(flow);
    std::vector<std::pair<RouterIndex, std::string>> found;
    for (std::uint32_t i = 0; i < loads.size(); i++)
        if (const auto excess = loads[i].excess(domain, domain.routers[i]))
            found.emplace_back(RouterIndex{i}, *excess);
    return found;
}

} // namespace bier::routing
