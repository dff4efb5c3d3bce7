#include "lab/convergence.hpp"

#include <algorithm>
#include <thread>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "base/text.hpp"
#include "router/next_hops.hpp"
#include "routing/plan/election.hpp"

namespace bier::lab {

std::vector<std::string> lacks_of(const router::Manifest& manifest, const Domain& domain) {
    std::vector<std::string> lacks;
    const routing::PlanOutline& outline = manifest.outline;
    lacks.reserve(outline.withdrawn.size());
    for (const std::string& other : outline.withdrawn)
        lacks.push_back("no route to " + quote(other));
    for (const Router& other : domain.routers)
        for (const auto& [sub_domain, local] : outline.sub_domains)
            if (const auto id = other.in(sub_domain).bfr_id; id && !local.bfers.contains(*id))
                lacks.push_back("the IGP has not told of " + quote(other.name));
    for (std::size_t i = 0; i < manifest.reachability.size(); i++)
        if (!manifest.reachability[i].problem.empty())
            lacks.push_back(router::problem_of(outline.neighbors[i], manifest.reachability[i]));
    for (const routing::Segment& wanted :
         routing::segments_in_file(domain, domain.index_of(outline.node))) {
        const auto segment =
            std::ranges::find(manifest.segments, wanted.port, &routing::Segment::port);
        if (wanted.esi &&
            (segment == manifest.segments.end() || !segment->is_open || !segment->former.empty() ||
             eligible_in(*segment) != eligible_in(wanted)))
            lacks.push_back("not all members are on the segment of " + quote(wanted.port));
    }
    return lacks;
}

std::vector<std::string> unlearned_mtus(const router::Manifest& manifest) {
    std::vector<std::string> lacks;
    for (std::size_t i = 0; i < manifest.reachability.size(); i++)
        if (const routing::Reachability& neighbor = manifest.reachability[i];
            neighbor.onward.empty() ||
            std::ranges::any_of(neighbor.next_hops,
                                [](const routing::NextHop& hop) {
                                    return hop.learned.source != routing::MtuSource::probe;
                                }) ||
            (manifest.outline.settings.oversize != Oversize::refuse &&
             !std::ranges::all_of(neighbor.onward, &BferMtu::reassembles)))
            lacks.push_back("the MTUs by way of " + quote(manifest.outline.neighbors[i].name) +
                            " are not known");
    return lacks;
}

void await_none(const std::function<std::vector<std::string>()>& lacks,
                std::chrono::seconds patience) {
    const auto start = std::chrono::steady_clock::now();
    for (auto amiss = lacks(); !amiss.empty(); amiss = lacks()) {
        stop_if_interrupted();
        if (std::chrono::steady_clock::now() > start + patience)
            fail("after {} s, {} ({} amiss in all)", patience.count(), amiss.front(), amiss.size());
        // Asking takes CPU time from those that are awaited.
        std::this_thread::sleep_for(std::chrono::milliseconds(50) +
                                    ((std::chrono::steady_clock::now() - start) / 10));
    }
}

} // namespace bier::lab
