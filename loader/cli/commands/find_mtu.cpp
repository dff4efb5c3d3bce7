// `ping --find-mtu`: the largest request that reaches each router.
#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "base/interrupt.hpp"
#include "cli/commands/prober.hpp"
#include "cli/views/table.hpp"
#include "protocols/mtu_probe.hpp"
#include "protocols/mtu_search.hpp"

namespace bier::cli {
namespace {

using protocols::MtuSearch;
using Searches = std::map<BfrId, MtuSearch>;

// Nothing larger would leave this router.
std::uint32_t ceiling_for(const Prober& prober, BfrId target) {
    const router::Manifest& manifest = prober.state().manifest;
    std::uint32_t ceiling = protocols::least_probe_size(prober.local().bfr_prefix);
    for (const routing::Bift& bift : prober.state().bifts) {
        const auto entry = std::ranges::find(bift.entries, target, &routing::BiftEntry::bfr_id);
        if (bift.sub_domain != prober.sub_domain() || entry == bift.entries.end())
            continue;
        for (const NeighborIndex neighbor : entry->neighbors)
            for (const routing::NextHop& hop : manifest.reachability.at(number(neighbor)).next_hops)
                ceiling = std::max(
                    ceiling,
                    transit_mtu(hop, port_of(hop, manifest.ports), manifest.outline.settings).size);
    }
    return target == prober.local().bfr_id ? Prober::max_size : std::min(ceiling, Prober::max_size);
}

bool is_any_running(const Searches& searches) {
    return std::ranges::any_of(searches, [](const auto& one) { return one.second.is_running(); });
}

// `sizes` are by sequence number.
void await_replies(Prober& prober, double timeout,
                   const std::map<std::uint32_t, std::uint32_t>& sizes, Searches& searches) {
    const auto deadline = after(timeout);
    while (is_any_running(searches) && Prober::Clock::now() < deadline && interruption() == 0)
        for (const auto& [reply, round_trip, ids] : prober.await(deadline))
            if (const auto one = searches.find(ids.empty() ? BfrId{} : ids.front());
                one != searches.end())
                one->second.note_passed(sizes.at(reply.sequence));
}

Searches search(Prober& prober, double timeout) {
    const std::uint32_t base = protocols::least_probe_size(prober.local().bfr_prefix);
    Searches searches;
    std::map<std::uint32_t, std::set<BfrId>> wanted; // by size
    std::map<std::uint32_t, std::uint32_t> sizes;    // by sequence number
    for (const BfrId id : prober.targets()) {
        const std::uint32_t ceiling = ceiling_for(prober, id);
        MtuSearch& one =
            searches.try_emplace(id, base, ceiling, ceiling, MtuSearch::Basis::none).first->second;
        for (const std::uint32_t size : one.begin(false))
            wanted[size].insert(id);
    }
    while (!wanted.empty() && interruption() == 0) {
        for (const auto& [size, to] : std::exchange(wanted, {})) {
            prober.set_size(size);
            sizes[prober.send({to.begin(), to.end()})] = size;
        }
        await_replies(prober, timeout, sizes, searches);
        for (auto& [id, one] : searches)
            for (const std::uint32_t size : one.go_on())
                wanted[size].insert(id);
    }
    return searches;
}

} // namespace

bool run_find_mtu(const Options& options) {
    Prober prober(options);
    Json routers = Json::array();
    Table table({">BFR-id", "Router", ">MTU", ">Max payload"});
    bool has_all = true;
    for (const auto& [id, one] : search(prober, options.timeout)) {
        const bool is_known = one.basis() == MtuSearch::Basis::probe && !one.is_running();
        const std::string& name = prober.local().bfers.at(id);
        const std::uint16_t payload = routing::payload_in(one.mtu(), prober.local());
        routers.push_back({{"bfr-id", id},
                           {"name", or_null(name)},
                           {"mtu", is_known ? Json(one.mtu()) : Json()},
                           {"max-payload", is_known ? Json(payload) : Json()}});
        table.add({std::to_string(number(id)), name,
                   is_known ? std::to_string(one.mtu()) : "no answer",
                   is_known ? std::to_string(payload) : "-"});
        has_all = has_all && is_known;
    }
    if (options.json)
        print_json(
            {{"sub-domain", prober.sub_domain()}, {"all-answered", has_all}, {"routers", routers}});
    else
        fmt::print("{}", table.text());
    return has_all;
}

} // namespace bier::cli
