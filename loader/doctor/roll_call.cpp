#include "doctor/roll_call.hpp"

#include <random>

#include "probing/probe_socket.hpp"
#include "probing/target.hpp"
#include "router/next_hops.hpp"

namespace bier::doctor {
namespace {

constexpr int roll_call_rounds = 2;
constexpr std::chrono::milliseconds roll_call_patience{250};

} // namespace

RollCall call_roll(const routing::PlanOutline& plan,
                   const std::vector<routing::Reachability>& neighbors) {
    using Kind = protocols::MtuProbe::Kind;
    const probing::Targets targets(plan);
    const std::uint64_t first_nonce = std::uint64_t{std::random_device()()} << 32;
    probing::ProbeSocket socket(BIER_LIVENESS_IDENTIFIER);
    RollCall answers;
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

RollCall call_distant(const Domain& domain, const routing::Plan& plan,
                      const std::vector<routing::Port>& ports) {
    if (domain.learns_all_routers())
        return {};
    routing::Plan distant;
    static_cast<routing::PlanOutline&>(distant) = plan;
    std::set<std::string> known{plan.node};
    for (const routing::Neighbor& neighbor : std::exchange(distant.neighbors, {}))
        known.insert(neighbor.name);
    const SubDomain& first = domain.sub_domains.front();
    for (const Router& router : domain.routers)
        if (!known.contains(router.name) && distant.neighbors.size() < BIER_MAX_NEIGHBORS)
            distant.neighbors.push_back(
                {router.name, router.in(first.id).bfr_prefix, first.encapsulation, {}});
    net::Netlink netlink;
    return call_roll(distant, router::NextHops().find(netlink, distant, ports, true));
}

} // namespace bier::doctor
