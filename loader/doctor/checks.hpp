// The checks of `doctor`, each in a file of its own, and the findings that they report.
#pragma once

#include "doctor/roll_call.hpp"
#include "kernel/datapath.hpp"
#include "router/drivers.hpp"
#include "router/state.hpp"

namespace bier::doctor {

struct Finding {
    bool is_error = false; // it loses packets, or `apply` would fail; or else it may, or slows them
    std::string check;
    std::string subject; // an interface, a neighbour or a drop reason, if it is about one
    std::string problem;
    std::string
        fix{}; // a command, if one helps; for this namespace unless `problem` says otherwise
};

using Findings = std::vector<Finding>;

inline constexpr bool loss = true;
inline constexpr bool advice = false;

// What the NICs' settings cost the ports that run XDP. It asks the kernel nothing.
void check_nics(const routing::Plan& plan, const router::Nics& nics,
                const router::MachineCpus& cpus, std::vector<routing::Port> ports,
                const std::vector<routing::Reachability>& neighbors, Findings& findings);

// Probes the neighbours whose encapsulation a network may stop, though it passes a ping.
// `needs_daemons` says that each of them must be running the daemon by now.
void check_passage(const routing::PlanOutline& plan,
                   const std::vector<routing::Reachability>& neighbors, bool needs_daemons,
                   Findings& findings);

// `answers` are those of the outline's neighbours. `state` has the verdicts of a daemon that runs.
void check_liveness(const routing::Plan& plan, const routing::PlanOutline& outline,
                    const RollCall& answers, const router::State& state, Findings& findings);

void check_files(const routing::Plan& plan, const RollCall& answers,
                 const std::optional<router::State>& state, Findings& findings);

// Probes each route to each of the plan's neighbours. `state` is that of the router, if one runs.
void check_mtus(const routing::Plan& plan, const std::vector<routing::Port>& ports,
                const std::vector<routing::Reachability>& neighbors,
                const std::optional<router::State>& state, Findings& findings);

void check_lans(const router::State& state, Findings& findings);

void check_group_routes(const routing::Plan& plan, const kernel::Datapath& datapath,
                        const std::string& apply, Findings& findings);

// Sends a probe like each stream's packets, which the firewall's counters and log will show.
void check_deliveries(const routing::Plan& plan, const kernel::Datapath& datapath,
                      const std::string& apply, Findings& findings);

// Takes a second if something has just been dropped, to see whether that goes on.
void check_losses(const routing::Plan& plan, const kernel::Datapath& datapath, Findings& findings);

} // namespace bier::doctor
