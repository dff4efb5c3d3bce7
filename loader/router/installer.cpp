#include "router/installer.hpp"

#include "kernel/active.hpp"
#include "kernel/publish.hpp"
#include "kernel/trace_ring.hpp"
#include "router/discover.hpp"
#include "router/locks.hpp"
#include "router/own_veths.hpp"
#include "router/state.hpp"
#include "router/takeover.hpp"
#include "routing/compile.hpp"

namespace bier {

void Installer::open() {
    if (datapath_)
        return;
    auto found = find_datapath(netlink_);
    if (auto running = found ? read_published(*found) : std::nullopt)
        slots_ = std::move(running->tables.slots);
    datapath_ = std::make_unique<kernel::Datapath>(
        found && found->is_this_build() ? std::move(*found)
                                        : kernel::Datapath::create(found ? &*found : nullptr));
    is_running_ = found.has_value();
}

Facts Installer::observe(const Plan& plan, const Survey& survey, PathChoice choice,
                         const Occasion& occasion, Changes& changes) {
    if (occasion.is_asked_for)
        refusals_.clear();
    Facts facts = facts_;
    if (occasion.checks_ports) {
        PortMaker maker(*datapath_, netlink_, changes, choice, refusals_);
        facts = prepare_machine(plan, survey, *datapath_, netlink_, changes, maker);
    }
    if (occasion.is_asked_for)
        await_carrier(netlink_, facts.ports);
    if (occasion.checks_routes)
        next_hops_.forget_routes();
    facts.neighbors = next_hops_.resolve(netlink_, plan, facts.ports, occasion.is_asked_for);
    add_learned(occasion.mtus, plan, facts.neighbors);
    facts.segments = occasion.segments.value_or(plan.segments);
    // It matters only to the backups of a neighbour that has no route.
    facts.is_settling =
        occasion.is_settling && !std::ranges::all_of(facts.neighbors, &Reachability::has_route);
    return facts;
}

CounterSlots Installer::switch_tables(const Plan& plan, const Facts& facts) {
    Tables tables = compile(plan, facts, slots_);
    Manifest manifest{static_cast<const Outline&>(plan),
                      facts.neighbors,
                      facts.ports,
                      tables.slots.ports,
                      tables.slots.neighbors,
                      facts.segments};
    manifest.ports.insert(manifest.ports.end(), facts.absent.begin(), facts.absent.end());
    // Ahead of the tables, which would take packets from sockets that the maps do not know.
    LocalJoins joins(plan, facts, tables.slots);
    local_joins_.forget_maps();
    joins.refresh(*datapath_);
    kernel::publish(*datapath_, tables, slots_, serialize(manifest));
    local_joins_ = std::move(joins);
    return std::move(tables.slots);
}

Installer::Outcome Installer::install(const Plan& plan, PathChoice choice,
                                      const Occasion& occasion) {
    const Survey survey = occasion.checks_ports ? survey_interfaces(netlink_, plan) : Survey{};
    if (missing_ == Missing::fails)
        require_all(survey, plan);
    open();
    const bool was_running = std::exchange(is_running_, true);
    Changes changes(*datapath_, netlink_);
    Outcome outcome;
    outcome.has_upgraded = kernel::Active(*datapath_)->switches.holds_xdp != 0;
    try {
        Facts facts = observe(plan, survey, choice, occasion, changes);
        if (occasion.has_new_plan || facts != facts_) {
            CounterSlots slots = switch_tables(plan, facts);
            if (outcome.has_upgraded)
                take_over(*datapath_, netlink_, changes);
            slots_ = std::move(slots);
            facts_ = std::move(facts);
            outcome.has_published = true;
        }
    } catch (const std::exception& cause) {
        try {
            changes.roll_back();
            if (!was_running)
                remove_finisher(netlink_);
        } catch (const std::exception& second) {
            fail("{}; and then {}", cause.what(), second.what());
        }
        throw;
    }

    // The new tables forward now, so nothing below can make this a failure.
    try {
        if (outcome.has_upgraded)
            finish_takeover(*datapath_, netlink_, changes);
        if (outcome.has_published && plan.host_interface)
            set_host_interface_mtu(netlink_, *plan.host_interface, facts_.ports.back().mtu);
        if (outcome.has_published)
            kernel::retire_spare(*datapath_);
        if (occasion.checks_ports)
            changes.undo_unwanted();
        if (const auto nobody_monitors = take_post(Post::monitor))
            kernel::remove_abandoned_ring(*datapath_);
    } catch (const std::exception& error) {
        outcome.warnings.push_back(fmt::format("some of the old state remains: {}", error.what()));
    }
    return outcome;
}

} // namespace bier
