#include "router/apply.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "kernel/publish.hpp"
#include "net/sysctl.hpp"
#include "router/discover.hpp"
#include "router/encryptor.hpp"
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
    std::uint32_t overhead = BIER_MAX_OVERHEAD;
    for (const auto& [id, membership] : plan.sub_domains)
        overhead = std::min(
            overhead, overhead_of(membership.encapsulation, std::ranges::min(membership.bsls)));
    std::uint32_t mtu = plan.core.empty() ? 1500 : least_for_ipv6;
    for (const std::string& name : plan.core) {
        const std::uint32_t core =
            std::min(net::get_interface(netlink, name).mtu, plan.settings.mtu.value_or(UINT16_MAX));
        mtu = std::max(mtu, core - std::min(core, overhead));
    }
    return mtu;
}

// Returns the machine's unicast addresses, but for those that `apply` added and may take away.
std::vector<Address> ensure_addresses(const Plan& plan, net::Netlink& netlink, Changes& changes) {
    const auto present = net::list_addresses(netlink);
    for (const Address& address : plan.end_biers())
        changes.ensure({BIER_CHANGE_ADDRESS, loopback, address}, present.contains(address),
                       [&] { net::add_address(netlink, loopback, {address}); });
    // Draft -00 section 3.2: every core port listens to the group in all its scopes. Scope 1 never
    // leaves an interface, and the kernel refuses it.
    for (const std::string& name :
         plan.uses(BIER_BIERV6_MULTICAST) ? plan.core : std::vector<std::string>{}) {
        const IfIndex port = net::get_interface(netlink, name).ifindex;
        for (std::uint8_t scope = 2; scope < 16; scope++)
            if (const Address group = bier_group(scope); (BIER_GROUP_SCOPES >> scope & 1) != 0)
                changes.ensure({BIER_CHANGE_ADDRESS, port, group},
                               std::ranges::count(
                                   present, std::pair<const Address, IfIndex>(group, port)) != 0,
                               [&] { net::add_address(netlink, port, {group}); });
    }
    std::vector<Address> own;
    for (const auto& [address, ifindex] : present)
        if (!address.is_multicast() &&
            !changes.is_recorded({BIER_CHANGE_ADDRESS, ifindex, address}))
            own.push_back(address);
    return own;
}

// Only adds to the machine. The programs pass everything on a port until the tables name it.
Facts prepare(const Plan& plan, PathChoice choice, const kernel::Datapath& datapath,
              net::Netlink& netlink, Changes& changes) {
    const Finisher finisher = ensure_finisher(netlink, datapath);
    Facts facts;
    facts.finisher = finisher.in;
    facts.finished = finisher.out;
    facts.addresses = ensure_addresses(plan, netlink, changes);

    std::optional<net::Interface> host_end;
    if (plan.host_interface) {
        const std::uint32_t mtu = host_interface_mtu(netlink, plan);
        host_end = ensure_host_interface(netlink, changes, *plan.host_interface, mtu);
        host_end->mtu = mtu;
    }
    PortMaker maker(datapath, netlink, changes, choice);
    if (std::ranges::any_of(plan.flows,
                            [](const IngressFlow& flow) { return flow.spi.has_value(); })) {
        maker.attach_tc_egress(net::get_interface(netlink, finisher_name));
        facts.encryptor = ensure_encryptor(netlink, changes, finisher.in);
    }
    const LocalService& global = plan.services.front();
    for (const std::string& name : plan.core)
        facts.ports.push_back(
            maker.make(name, Role::core, net::get_interface(netlink, name), global));
    for (const LocalService& service : plan.services)
        for (const std::string& name : service.access)
            facts.ports.push_back(
                maker.make(name, Role::access, net::get_interface(netlink, name), service));
    if (plan.host_interface && host_end)
        facts.ports.push_back(maker.make(*plan.host_interface, Role::host, *host_end, global));
    facts.neighbors = resolve_neighbors(netlink, plan, facts.ports);
    return facts;
}

void switch_tables(const Plan& plan, const Facts& facts, const kernel::Datapath& datapath) {
    const auto running = read_published(datapath);
    const CounterSlots previous = running ? running->tables.slots : CounterSlots{};
    const Tables tables = compile(plan, facts, previous);
    kernel::publish(datapath, tables, previous,
                    serialize({static_cast<const Outline&>(plan), facts.neighbors, facts.ports,
                               tables.slots.ports, tables.slots.neighbors}));
}

std::vector<std::string> warnings_for(const Plan& plan, const Facts& facts) {
    std::vector<std::string> warnings;
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        if (const Reachability& routes = facts.neighbors[i]; !routes.problem.empty())
            warnings.push_back(fmt::format(
                "neighbour {} is {}: {}", quote(plan.neighbors[i].name),
                routes.next_hops.empty() ? "unreachable" : "short of a route", routes.problem));
    for (const Port& port : facts.ports)
        if (!port.filters_icmp)
            warnings.push_back(
                fmt::format("{} has an ingress qdisc in place of clsact, so the kernel's ICMP "
                            "errors about BIERv6 packets can leave by it",
                            quote(port.name)));
    if (plan.host_interface && net::read_sysctl("ipv4/conf/all/rp_filter") != 0)
        warnings.push_back(fmt::format(
            "net.ipv4.conf.all.rp_filter is not 0, so the kernel may drop IPv4 multicast on {}",
            quote(*plan.host_interface)));
    return warnings;
}

} // namespace

std::vector<std::string> apply(const Plan& plan, PathChoice choice) {
    require_privileges();
    require_kernel();
    const Fd lock = lock_router(Access::write);
    net::Netlink netlink;
    require_interfaces(netlink, plan);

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
        if (plan.host_interface)
            set_host_interface_mtu(netlink, *plan.host_interface, facts.ports.back().mtu);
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
