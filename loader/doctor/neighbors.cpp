// Whether the neighbours' routers live, and have this file. A ping shows neither.
#include "doctor/checks.hpp"

#include <random>

#include <fmt/format.h>

#include "base/text.hpp"
#include "probing/probe_socket.hpp"
#include "probing/target.hpp"

namespace bier::doctor {
namespace {

constexpr int roll_call_rounds = 2;
constexpr std::chrono::milliseconds roll_call_patience{250};

// By neighbour, the digest of its file. It has none if only its kernel has answered.
using Answers = std::map<std::string, std::optional<Digest>>;

Answers call_roll(const routing::PlanOutline& plan,
                  const std::vector<routing::Reachability>& neighbors) {
    using Kind = protocols::MtuProbe::Kind;
    const probing::Targets targets(plan);
    const std::uint64_t first_nonce = std::uint64_t{std::random_device()()} << 32;
    probing::ProbeSocket socket(BIER_LIVENESS_IDENTIFIER);
    Answers answers;
    std::set<std::uint64_t> open;
    for (std::size_t i = 0; i < neighbors.size(); i++)
        if (!neighbors[i].next_hops.empty()) {
            socket.open_for(plan.neighbors.at(i).bfr_prefix.family());
            open.insert(i);
        }
    const auto take_answers = [&] {
        for (const auto& [ifindex, from, message] : socket.receive()) {
            const std::uint64_t index = message.nonce - first_nonce;
            if (message.kind == Kind::report && open.erase(index) != 0)
                answers[plan.neighbors[index].name] = message.digest;
            else if (message.kind == Kind::echo && open.erase(index) != 0)
                answers.try_emplace(plan.neighbors[index].name);
        }
    };
    for (int round = 0; round < roll_call_rounds; round++) {
        for (const std::uint64_t index : std::set(open)) {
            for (const routing::NextHop& hop : neighbors[index].next_hops)
                socket.send(hop.ifindex, hop.mac,
                            targets.of(plan.neighbors[index], hop)
                                .liveness_probe(first_nonce + index, BIER_NO_SESSION, plan.digest));
            take_answers();
        }
        const auto end = std::chrono::steady_clock::now() + roll_call_patience;
        while (!open.empty() && std::chrono::steady_clock::now() < end) {
            socket.wait_until(end);
            take_answers();
        }
    }
    return answers;
}

void check_files(const routing::Plan& plan, const Answers& answers,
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

void check_liveness(const routing::Plan& plan, const routing::PlanOutline& outline,
                    const std::vector<routing::Reachability>& neighbors,
                    const std::optional<router::State>& state, Findings& findings) {
    const Answers answers = call_roll(outline, neighbors);
    check_files(plan, answers, state, findings);
    if (!state || !state->has_daemon)
        return;
    std::set<std::string> told;
    for (const routing::Neighbor& neighbor : outline.neighbors) {
        const auto heard = state->heard.find(neighbor.name);
        const auto answer = answers.find(neighbor.name);
        const bool is_only_pinged = answer != answers.end() && !answer->second;
        if (heard == state->heard.end() || !told.insert(neighbor.name).second)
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
    }
}

} // namespace bier::doctor
