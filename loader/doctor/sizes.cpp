// Whether the sizes that the router sends are those that the network carries.
#include "doctor/checks.hpp"

#include <fmt/format.h>
#include <netinet/icmp6.h>

#include "base/clock.hpp"
#include "base/text.hpp"
#include "probing/path_prober.hpp"
#include "router/state.hpp"

namespace bier::doctor {
namespace {

using namespace std::chrono_literals;

constexpr auto probe_patience = 300ms;
constexpr auto recent_error = 1min;

routing::LearnedMtus probe_once(const routing::Plan& plan, const std::vector<routing::Port>& ports,
                                const std::vector<routing::Reachability>& neighbors,
                                bool awaits_reports) {
    probing::PathProber prober(probe_patience);
    prober.follow(plan, neighbors, ports);
    const auto deadline = probing::PathProber::Clock::now() + (probe_patience * 9);
    for (auto due = prober.advance(); prober.is_searching() && due < deadline;
         due = prober.advance()) {
        prober.wait_until(due);
        prober.receive();
    }
    // A daemon's report comes after its kernel's echo, which may have ended the search.
    for (const auto end = probing::PathProber::Clock::now() + probe_patience;
         awaits_reports && probing::PathProber::Clock::now() < end; prober.receive())
        prober.wait_until(end);
    return prober.learned();
}

bool has_sent_outer_fragments(const router::State& state) {
    return std::ranges::any_of(state.counters.events, [](const kernel::NamedCounter& event) {
        return event.name == "outer-fragmented" && event.counter.packets != 0;
    });
}

// `hop` has what the running router has learned, and `found` is what a probe has just shown.
void check_path(const routing::Plan& plan, const routing::Neighbor& neighbor,
                const routing::NextHop& hop, const routing::Port& port, const routing::Mtu& found,
                bool is_running, Findings& findings) {
    const routing::Mtu used = ingress_mtu(hop, port, plan.settings);
    const std::string path = fmt::format("the path to {} on {} carries {} bytes",
                                         quote(neighbor.name), quote(port.name), found.size);
    if (found.size < used.size)
        findings.push_back(
            {is_running || plan.settings.mtu, "mtu", neighbor.name,
             fmt::format(
                 "{}, and the router takes it for {}; {}", path, used.size,
                 plan.settings.mtu
                     ? fmt::format("lower the file's mtu to {}, or leave it out", found.size)
                     : fmt::format("the daemon, 'bierctl run', learns this within 10 s; without "
                                   "it, set 'mtu: {}' in the file",
                                   found.size))});
    else if (found.source == routing::MtuSource::probe && found.size > used.size &&
             used.source == routing::MtuSource::route)
        findings.push_back({advice, "mtu", neighbor.name,
                            fmt::format("{}, and its route has an MTU of {}; large packets would "
                                        "be faster without that limit",
                                        path, used.size)});
}

// The file's `mtu` has to suit the whole domain, which `ping` can measure.
void check_file_mtu(std::uint32_t mtu, const std::vector<routing::Port>& ports,
                    std::uint32_t passed, Findings& findings) {
    for (const routing::Port& port : ports)
        if (port.role == routing::Role::core && port.mtu < mtu)
            findings.push_back({loss, "mtu", port.name,
                                fmt::format("{} has an MTU of {}, and the file's mtu is {}; lower "
                                            "that to {}, or leave it out",
                                            quote(port.name), port.mtu, mtu, port.mtu)});
    const bool fills_more = std::ranges::any_of(ports, [&](const routing::Port& port) {
        return port.role == routing::Role::access && port.mtu + BIER_IPV6_HEADER_LENGTH > mtu;
    });
    if (passed > mtu && fills_more)
        findings.push_back(
            {advice, "mtu", "",
             fmt::format("the file's mtu is {}, and probes of {} bytes reach every neighbour; if "
                         "they reach every router, a larger mtu is faster",
                         mtu, passed),
             "bierctl ping all --find-mtu"});
}

// Probes take one way through a plain router, and a flow may take another.
void check_reports(const router::State& state, Findings& findings) {
    const router::Manifest& manifest = state.manifest;
    const auto now = read_clock(CLOCK_BOOTTIME);
    for (std::size_t i = 0; i < manifest.reachability.size(); i++) {
        const routing::Neighbor& neighbor = manifest.outline.neighbors.at(i);
        const auto is_unheeded = [&](const bier_icmp_error& error) {
            return error.type == ICMP6_PACKET_TOO_BIG &&
                   routing::from_wire(error.destination) == neighbor.bfr_prefix &&
                   now - std::chrono::nanoseconds(error.time) < recent_error &&
                   std::ranges::any_of(
                       manifest.reachability[i].next_hops,
                       [&](const routing::NextHop& hop) {
                           return manifest.mtu_of(hop).size > error.parameter;
                       });
        };
        const auto is_told = [&](const Finding& one) {
            return one.check == "mtu" && one.subject == neighbor.name;
        };
        if (const auto error = std::ranges::find_if(state.icmp_log, is_unheeded);
            error != state.icmp_log.end() && std::ranges::none_of(findings, is_told))
            findings.push_back(
                {loss, "mtu", neighbor.name,
                 fmt::format("{0} reports that packets to {1} may have only {2} bytes, which no "
                             "probe shows; set 'mtu: {2}' in the file",
                             routing::from_wire(error->reporter).text(), quote(neighbor.name),
                             error->parameter)});
    }
}

// What the running router knows of the way to each egress, and what a probe has just added.
BferMtus ways_in_use(const router::State& state, const routing::LearnedMtus& found) {
    routing::Plan running;
    static_cast<routing::PlanOutline&>(running) = state.manifest.outline;
    running.bifts = state.bifts;
    running.backups = state.backups;
    std::vector<routing::Reachability> neighbors = state.manifest.reachability;
    add_learned(found, running, neighbors);
    return bfer_mtus(running, neighbors, state.manifest.ports);
}

// Whether it is worth a warning that this receiver of a flow has not said that it reassembles.
bool must_say_it_reassembles(const router::State& state, const BferMtu& way, bool takes_frames) {
    const routing::PlanOutline& outline = state.manifest.outline;
    const routing::LocalSubDomain& local = outline.sub_domains.at(way.sub_domain);
    const Oversize oversize = outline.settings.oversize;
    if (!encapsulations::of(local.encapsulation).has_labels)
        return oversize == Oversize::automatic && state.has_daemon;
    // No other implementation knows outer fragments behind a label. Unless the file insists on
    // them, only Ethernet frames get them there.
    if (oversize == Oversize::automatic)
        return takes_frames;
    const auto name = local.bfers.find(way.bfr_id);
    return oversize == Oversize::fragment && name != local.bfers.end() &&
           std::ranges::any_of(outline.neighbors, [&](const routing::Neighbor& neighbor) {
               return neighbor.name == name->second && neighbor.dialect != BIER_DIALECT_RFC;
           });
}

// An egress that does not reassemble loses large datagrams, and only it could tell.
void check_egresses(const routing::Plan& plan, const router::State& state,
                    const routing::LearnedMtus& found, Findings& findings) {
    if (!has_sent_outer_fragments(state))
        return;
    std::map<std::pair<SubDomainId, BfrId>, bool> receivers; // and whether each takes frames
    for (const routing::IngressFlow& flow : state.flows)
        for (const BfrId id : flow.to)
            receivers[{flow.sub_domain, id}] |= flow.key.is_flood();
    for (const routing::Overlay& overlay : plan.overlays)
        for (const BfrId id : overlay.routers)
            receivers.try_emplace({overlay.sub_domain, id}, false);
    std::vector<BfrId> silent;
    for (const BferMtu& way : ways_in_use(state, found))
        if (const auto receiver = receivers.find({way.sub_domain, way.bfr_id});
            !way.reassembles && receiver != receivers.end() &&
            must_say_it_reassembles(state, way, receiver->second))
            silent.push_back(way.bfr_id);
    std::ranges::sort(silent);
    silent.erase(std::ranges::unique(silent).begin(), silent.end());
    if (!silent.empty())
        findings.push_back({advice, "reassembly", "",
                            fmt::format("large packets leave in outer fragments, and the routers "
                                        "with BFR-ids {} have not said that they reassemble; "
                                        "run this release's daemon there and on the way, or set "
                                        "oversize to fragment if they do and to refuse if not",
                                        ranges_text(silent))});
}

} // namespace

void check_mtus(const routing::Plan& plan, const std::vector<routing::Port>& ports,
                const std::vector<routing::Reachability>& neighbors,
                const std::optional<router::State>& state, Findings& findings) {
    const routing::LearnedMtus found = probe_once(
        plan, ports, neighbors, state && !state->has_daemon && has_sent_outer_fragments(*state));
    std::vector<routing::Reachability> in_use = neighbors;
    if (state)
        add_learned(learned_in(state->manifest.outline, state->manifest.reachability), plan,
                    in_use);
    std::optional<std::uint32_t> passed_everywhere;
    for (std::size_t i = 0; i < in_use.size(); i++)
        for (const routing::NextHop& hop : in_use[i].next_hops) {
            const auto path =
                found.paths.find({plan.neighbors[i].bfr_prefix, hop.ifindex, hop.gateway});
            const bool has_passed =
                path != found.paths.end() && path->second.source == routing::MtuSource::probe;
            passed_everywhere = std::min(passed_everywhere.value_or(UINT16_MAX),
                                         has_passed ? path->second.size : 0);
            if (path != found.paths.end())
                check_path(plan, plan.neighbors[i], hop, port_of(hop, ports), path->second,
                           state.has_value(), findings);
        }
    if (plan.settings.mtu)
        check_file_mtu(*plan.settings.mtu, ports, passed_everywhere.value_or(0), findings);
    if (state) {
        check_reports(*state, findings);
        check_egresses(plan, *state, found, findings);
    }
}

} // namespace bier::doctor
