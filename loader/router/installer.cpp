#include "router/installer.hpp"

#include "kernel/active.hpp"
#include "kernel/publish.hpp"
#include "kernel/trace_ring.hpp"
#include "router/locks.hpp"
#include "router/own_veths.hpp"
#include "router/state.hpp"
#include "router/takeover.hpp"
#include "routing/plan/backup_mtus.hpp"
#include "routing/tables/compile.hpp"

namespace bier::router {

kernel::Encapsulations encapsulations_of(const routing::PlanOutline& plan) {
    kernel::Encapsulations used;
    for (const auto& [id, local] : plan.sub_domains)
        used.insert(local.encapsulation);
    return used;
}

void Installer::open(const kernel::Encapsulations& likely) {
    if (datapath_)
        return;
    auto found = find_datapath(netlink_);
    if (auto running = found ? read_published(*found) : std::nullopt)
        slots_ = std::move(running->tables.slots);
    datapath_ = std::make_unique<kernel::Datapath>(
        found ? std::move(*found) : kernel::Datapath::create(kernel::object_for(likely)));
    is_running_ = found.has_value();
}

std::unique_ptr<kernel::Datapath> Installer::load_for(const routing::Plan& plan) {
    const kernel::Encapsulations used = encapsulations_of(plan);
    open(used);
    const kernel::EmbeddedObject& programs = kernel::object_for(used);
    if (datapath_->active().build == programs.build)
        return nullptr;
    return std::exchange(datapath_, std::make_unique<kernel::Datapath>(kernel::Datapath::create(
                                        programs, is_running_ ? datapath_.get() : nullptr)));
}

routing::Facts Installer::observe(const routing::Plan& plan, const FoundInterfaces& interfaces,
                                  PathChoice choice, const InstallRequest& request,
                                  Changes& changes) {
    if (request.is_asked_for)
        refusals_.clear();
    routing::Facts facts = facts_;
    if (request.checks_ports) {
        PortMaker maker(*datapath_, netlink_, changes, choice, refusals_);
        facts = prepare_machine(plan, interfaces, *datapath_, netlink_, changes, maker);
    }
    if (request.is_asked_for)
        await_carrier(netlink_, facts.ports);
    if (request.checks_routes)
        next_hops_.forget_routes();
    next_hops_.set_probed(request.hearing.has_value());
    facts.neighbors = next_hops_.resolve(netlink_, plan, facts.ports, request.is_asked_for);
    add_learned(request.mtus, plan, facts.neighbors);
    if (request.hearing)
        add_silence(*request.hearing, plan, facts.neighbors);
    add_tunnel_mtus(request.mtus, plan, facts.neighbors);
    facts.other_files = request.hearing ? request.hearing->files : routing::OtherFiles{};
    std::erase_if(facts.other_files, [&](const auto& file) {
        return !plan.settings.has_relays || file.second == plan.digest;
    });
    facts.segments = request.segments.value_or(plan.segments);
    // It matters only to the backups of a neighbour that has no route.
    facts.is_settling = request.is_settling &&
                        !std::ranges::all_of(facts.neighbors, &routing::Reachability::has_route);
    return facts;
}

routing::CounterSlots Installer::switch_tables(const routing::Plan& plan,
                                               const routing::Facts& facts) {
    routing::Tables tables = compile(plan, facts, slots_);
    Manifest manifest{static_cast<const routing::PlanOutline&>(plan),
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

Installer::Outcome Installer::install(const routing::Plan& plan, PathChoice choice,
                                      const InstallRequest& request) {
    const FoundInterfaces interfaces =
        request.checks_ports ? find_plan_interfaces(netlink_, plan) : FoundInterfaces{};
    if (missing_ == Missing::fails)
        require_all(interfaces, plan);
    if (const auto why = why_cpus_are_unfit(plan))
        fail("{}", *why);
    std::unique_ptr<kernel::Datapath> former = load_for(plan);
    const bool was_running = std::exchange(is_running_, true);
    Changes changes(*datapath_, netlink_);
    Outcome outcome;
    outcome.has_upgraded = kernel::Active(*datapath_)->switches.holds_xdp != 0;
    try {
        routing::Facts facts = observe(plan, interfaces, choice, request, changes);
        if (request.has_new_plan || facts != facts_) {
            routing::CounterSlots slots = switch_tables(plan, facts);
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
                remove_own_veth(netlink_);
        } catch (const std::exception& second) {
            fail("{}; and then {}", cause.what(), second.what());
        }
        if (former && was_running)
            datapath_ = std::move(former);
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
        if (request.checks_ports)
            changes.undo_unwanted();
        if (const auto nobody_monitors = try_lock_instance(InstanceLock::monitor))
            kernel::remove_abandoned_ring(*datapath_);
    } catch (const std::exception& error) {
        outcome.warnings.push_back(fmt::format("some of the old state remains: {}", error.what()));
    }
    return outcome;
}

} // namespace bier::router
