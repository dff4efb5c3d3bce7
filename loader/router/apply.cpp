#include "router/apply.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "kernel/publish.hpp"
#include "net/sysctl.hpp"
#include "router/discover.hpp"
#include "router/next_hops.hpp"
#include "router/own_veths.hpp"
#include "router/preflight.hpp"
#include "router/state.hpp"
#include "routing/compile.hpp"

namespace bier {
namespace {

constexpr IfIndex loopback{1};

// The largest payload that can arrive, so that local senders size their packets to fit as well.
std::uint32_t host_interface_mtu(net::Netlink& netlink, const Plan& plan) {
    constexpr std::uint32_t least_for_ipv6 = 1280;
    std::uint32_t overhead = bier_overhead(BIER_MAX_WORDS);
    for (const Bift& bift : plan.bifts)
        overhead = std::min(overhead, bier_overhead(words_in(bift.bsl)));
    std::uint32_t mtu = plan.self.core.empty() ? 1500 : least_for_ipv6;
    for (const std::string& name : plan.self.core) {
        const std::uint32_t core =
            std::min<std::uint32_t>(net::get_interface(netlink, name).mtu, UINT16_MAX);
        mtu = std::max(mtu, core - std::min(core, overhead));
    }
    return mtu;
}

// Only adds to the machine. The programs pass everything on a port until the tables name it.
Facts prepare(const Plan& plan, PathChoice choice, const kernel::Datapath& datapath,
              net::Netlink& netlink, Changes& changes) {
    const Router& self = plan.self;
    const Finisher finisher = ensure_finisher(netlink, datapath);
    Facts facts;
    facts.finisher = finisher.in;
    facts.finished = finisher.out;
    changes.ensure({BIER_CHANGE_ADDRESS, loopback, self.end_bier},
                   net::has_address(netlink, self.end_bier),
                   [&] { net::add_address(netlink, loopback, {self.end_bier}); });

    std::optional<net::Interface> host_end;
    if (self.host_interface) {
        const std::uint32_t mtu = host_interface_mtu(netlink, plan);
        host_end = ensure_host_interface(netlink, changes, *self.host_interface, mtu);
        host_end->mtu = mtu;
    }
    PortMaker maker(datapath, netlink, changes, choice);
    for (const std::string& name : self.core)
        facts.ports.push_back(maker.make(name, Role::core, net::get_interface(netlink, name)));
    for (const std::string& name : self.access)
        facts.ports.push_back(maker.make(name, Role::access, net::get_interface(netlink, name)));
    if (self.host_interface && host_end)
        facts.ports.push_back(maker.make(*self.host_interface, Role::host, *host_end));
    facts.neighbors = resolve_neighbors(netlink, plan, facts.ports);
    return facts;
}

void switch_tables(const Plan& plan, const Facts& facts, const kernel::Datapath& datapath) {
    const auto running = read_published(datapath);
    const CounterSlots previous = running ? running->tables.slots : CounterSlots{};
    const Tables tables = compile(plan, facts, previous);
    kernel::publish(datapath, tables, previous,
                    serialize({plan.self.name, plan.self.bfr_id, plan.self.end_bier,
                               plan.self.source, plan.bfer_names, plan.neighbors, facts.neighbors,
                               facts.ports, tables.slots.ports, tables.slots.neighbors}));
}

std::vector<std::string> warnings_for(const Plan& plan, const Facts& facts) {
    std::vector<std::string> warnings;
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        if (const auto& [next_hops, problem] = facts.neighbors[i]; !problem.empty())
            warnings.push_back(fmt::format("neighbour {} is {}: {}", quote(plan.neighbors[i].name),
                                           next_hops.empty() ? "unreachable" : "short of a route",
                                           problem));
    if (plan.self.host_interface && net::read_sysctl("ipv4/conf/all/rp_filter") != 0)
        warnings.push_back(fmt::format(
            "net.ipv4.conf.all.rp_filter is not 0, so the kernel may drop IPv4 multicast on {}",
            quote(*plan.self.host_interface)));
    return warnings;
}

} // namespace

std::vector<std::string> apply(const Plan& plan, PathChoice choice) {
    require_privileges();
    require_kernel();
    const Fd lock = lock_router(Access::write);
    net::Netlink netlink;
    require_interfaces(netlink, plan.self);

    auto found = find_datapath(netlink);
    const bool was_running = found.has_value();
    const kernel::Datapath datapath = found ? std::move(*found) : kernel::Datapath::create();
    Changes changes(datapath, netlink);
    Facts facts;
    try {
        facts = prepare(plan, choice, datapath, netlink, changes);
        switch_tables(plan, facts, datapath);
    } catch (const std::exception& cause) {
        try {
            changes.roll_back();
            if (!was_running)
                remove_finisher(netlink);
        } catch (const std::exception& second) {
            fail("{}; and then {}", cause.what(), second.what());
        }
        throw;
    }

    // The new tables forward now, so nothing below can make this a failure.
    std::vector<std::string> warnings = warnings_for(plan, facts);
    try {
        if (plan.self.host_interface)
            set_host_interface_mtu(netlink, *plan.self.host_interface, facts.ports.back().mtu);
        kernel::retire_spare(datapath);
        changes.undo_unwanted();
    } catch (const std::exception& error) {
        warnings.push_back(fmt::format("some of the old state remains: {}", error.what()));
    }
    return warnings;
}

bool down() {
    require_privileges();
    const Fd lock = lock_router(Access::write);
    net::Netlink netlink;
    const auto datapath = find_datapath(netlink);
    if (datapath)
        Changes(*datapath, netlink).undo_unwanted();
    return remove_finisher(netlink) || datapath.has_value();
}

} // namespace bier
