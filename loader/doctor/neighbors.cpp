// Whether the other routers live, and have this file. A ping shows neither.
#include "doctor/checks.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"

namespace bier::doctor {
namespace {

Finding finding_for_silence(const std::string& name, const router::Heard& heard, bool is_pinged) {
    if (heard.state == BIER_LIVENESS_HELD_DOWN)
        return {advice, "liveness", name,
                fmt::format("neighbour {} answers again, and is held down in case it flaps",
                            quote(name)),
                "bierctl show neighbors"};
    std::string_view cause = "look at that machine, and at the switches and firewalls on the way";
    if (heard.is_bfds_word)
        cause = "bfdd says that its session is down";
    else if (is_pinged)
        cause = "its machine answers ping, so its router is down or has a file without this one";
    return {loss, "liveness", name,
            fmt::format("neighbour {} has gone silent{}; {}", quote(name),
                        heard.age ? fmt::format(", and last answered {} s ago",
                                                *heard.age / std::chrono::seconds(1))
                                  : "",
                        cause),
            "bierctl show neighbors"};
}

} // namespace

void check_files(const routing::Plan& plan, const RollCall& answers,
                 const std::optional<router::State>& state, Findings& findings) {
    std::vector<std::string> others;
    // One of an earlier release has no digest.
    if (state && state->manifest.outline.digest != Digest{} &&
        state->manifest.outline.digest != plan.digest)
        others.push_back(quote(plan.node) + " (the router that runs here)");
    for (const auto& [name, digest] : answers)
        if (digest && *digest != plan.digest)
            others.push_back(quote(name));
    if (!others.empty())
        findings.push_back(
            {advice, "files", "",
             fmt::format("the domain files differ: this one means something else than that of {}; "
                         "unless a new file is being rolled out, give all routers the same",
                         fmt::join(others, ", "))});
}

void check_liveness(const routing::Plan& plan, const routing::PlanOutline& outline,
                    const RollCall& answers, const router::State& state, Findings& findings) {
    std::set<std::string> told;
    std::vector<std::string> no_relays;
    for (const routing::Neighbor& neighbor : outline.neighbors) {
        const auto heard = state.heard.find(neighbor.name);
        const auto answer = answers.find(neighbor.name);
        const bool is_only_pinged = answer != answers.end() && !answer->second;
        if (heard == state.heard.end() || !told.insert(neighbor.name).second)
            continue;
        if (heard->second.is_down())
            findings.push_back(finding_for_silence(neighbor.name, heard->second, is_only_pinged));
        else if (is_only_pinged && plan.auto_membership && neighbor.dialect == BIER_DIALECT_RFC)
            findings.push_back(
                {advice, "liveness", neighbor.name,
                 fmt::format("neighbour {} answers ping, but no router answers there; unless it is "
                             "of an earlier release or another make, start bierctl on it with this "
                             "file",
                             quote(neighbor.name))});
        else if (neighbor.relays && answer == answers.end() &&
                 heard->second.state == BIER_LIVENESS_UNANSWERED)
            no_relays.push_back(quote(neighbor.name));
    }
    if (!no_relays.empty())
        findings.push_back(
            {advice, "relays", "",
             fmt::format("these neighbours have never answered a liveness probe, and so do not "
                         "relay: {}; start their routers, and let pass between the hosts both ping "
                         "and what carries BIER",
                         list_text(no_relays))});
}

} // namespace bier::doctor
