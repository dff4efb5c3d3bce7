#include "daemon/mtu_watch.hpp"

#include "routing/plan/backup_mtus.hpp"

namespace bier::daemon {
namespace {

// A tunnel's end is probed like a neighbour, by the routes to the neighbour that the tunnel starts
// with. That happens ahead of a failure, since the answers may not get back after it.
void follow_paths(probing::PathProber& prober, const routing::Plan& plan,
                  const routing::Facts& facts) {
    const std::set<TunnelIndex> tunnels = tunnels_to_probe(plan);
    if (tunnels.empty())
        return prober.follow(plan, facts.neighbors, facts.ports);
    routing::Plan probed;
    static_cast<routing::PlanOutline&>(probed) = plan;
    probed.sources = plan.sources;
    std::vector<routing::Reachability> ways = facts.neighbors;
    for (const TunnelIndex index : tunnels) {
        const routing::Tunnel& tunnel = plan.tunnels.at(number(index));
        routing::Neighbor& end = probed.neighbors.emplace_back(plan.neighbors[number(tunnel.via)]);
        end.name = tunnel.name;
        end.bfr_prefix = tunnel.bfr_prefix;
        ways.push_back(facts.neighbors.at(number(tunnel.via)));
    }
    prober.follow(probed, ways, facts.ports);
}

} // namespace

// RFC 8899 section 5.1.1 gives a probe at least a second.
MtuWatch::MtuWatch(runtime::Loop& loop, runtime::Statistics& statistics,
                   routing::LearnedMtus earlier, OnNews on_news)
    : statistics_(statistics), prober_(std::chrono::seconds(1), std::move(earlier)),
      on_news_(std::move(on_news)), on_packet_(loop, prober_.fd(), [this] { advance(); }),
      timer_(loop, [this] { advance(); }) {}

void MtuWatch::follow(const routing::Plan& plan, const routing::Facts& facts) {
    follow_paths(prober_, plan, facts);
    prober_.spread_first_searches();
    BferMtus mtus = bfer_mtus(plan, facts.neighbors, facts.ports);
    // Without links nobody sends through this router, so the rest would only make work for all.
    std::erase_if(mtus, [&](const BferMtu& entry) {
        return !plan.domain_has_links &&
               entry.bfr_id != plan.sub_domains.at(entry.sub_domain).bfr_id;
    });
    prober_.report(mtus);
    timer_.set({});
}

// Answers that have waited while the daemon was busy are read ahead of any verdict.
void MtuWatch::advance() {
    prober_.receive();
    statistics_.refused_mtu_probes += prober_.take_refused();
    const auto wait = prober_.advance() - probing::PathProber::Clock::now();
    timer_.set(std::chrono::ceil<std::chrono::microseconds>(std::max(wait, {})));
    if (const auto news = prober_.take_news(); news != probing::PathProber::News::none)
        on_news_(news);
}

} // namespace bier::daemon
