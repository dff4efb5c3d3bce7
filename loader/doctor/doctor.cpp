#include "doctor/doctor.hpp"

#include <algorithm>

#include <net/if.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "kernel/publish.hpp"
#include "kernel/tc_hook.hpp"
#include "net/sysctl.hpp"
#include "router/next_hops.hpp"
#include "router/ports.hpp"
#include "router/preflight.hpp"
#include "router/state.hpp"

namespace bier::doctor {
namespace {

std::optional<router::State> running_state() {
    net::Netlink netlink;
    const auto datapath = router::find_datapath(netlink);
    return datapath && kernel::read_manifest(*datapath) ? std::optional(router::read_state())
                                                        : std::nullopt;
}

std::string_view ip_command_for(const Address& address) {
    return address.is_ipv4() ? "ip" : "ip -6";
}

class Doctor {
public:
    explicit Doctor(const routing::Plan& plan)
        : plan_(plan), all_(net::list_interfaces(netlink_)),
          interfaces_(router::find_plan_interfaces(netlink_, plan)) {}

    std::vector<Finding> examine(const Domain& domain) {
        check_machine();
        for (const auto& [name, problem] : interfaces_.problems) {
            const auto interface = net::find_interface(netlink_, name);
            add(loss, "interface", name, problem,
                interface && !interface->master_kind.empty()
                    ? fmt::format("ip link set dev {} nomaster", shell_word(name))
                    : "");
        }
        for (const std::string& name : plan_.core)
            check_port(name, routing::Role::core, plan_.services.front());
        for (const routing::LocalService& service : plan_.services)
            for (const std::string& name : service.access)
                check_port(name, routing::Role::access, service);
        const std::vector<routing::Reachability> neighbors =
            router::NextHops().resolve(netlink_, plan_, ports_, true);
        check_neighbors(neighbors);
        check_nics(plan_, router::read_nics(ports_, all_), {}, ports_, neighbors, findings_);
        const std::optional<router::State> state = running_state();
        const bool needs_daemons = plan_.auto_membership && state && state->has_daemon;
        // Only the daemon knows the neighbours that an IGP has told of.
        const bool is_learned = plan_.igp != Protocol::none && state;
        const routing::PlanOutline& outline = is_learned ? state->manifest.outline : plan_;
        const auto& reached = is_learned ? state->manifest.reachability : neighbors;
        check_passage(outline, reached, needs_daemons, findings_);
        RollCall answers = call_roll(outline, reached);
        if (state && state->has_daemon)
            check_liveness(plan_, outline, answers, *state, findings_);
        answers.merge(call_distant(domain, plan_, ports_));
        check_files(plan_, answers, state, findings_);
        if (state)
            check_lans(*state, findings_);
        check_mtus(plan_, ports_, neighbors, state, findings_);
        return std::move(findings_);
    }

private:
    void add(bool is_error, std::string check, std::string subject, std::string problem,
             std::string fix) {
        findings_.push_back(
            {is_error, std::move(check), std::move(subject), std::move(problem), std::move(fix)});
    }

    void check_machine() {
        if (const auto why = router::why_unfit(router::this_kernel()))
            add(loss, "kernel", "", *why, "");
        if (const auto why = router::why_cpus_are_unfit(plan_))
            add(loss, "cpus", "", *why, "");
        std::set<int> versions;
        for (const auto& [id, local] : plan_.sub_domains)
            if (plan_.core.size() > 1 && encapsulations::of(local.encapsulation).crosses_routers)
                versions.insert(local.bfr_prefix.is_ipv4() ? 4 : 6);
        for (const int version : versions)
            if (net::read_sysctl(fmt::format("ipv{}/conf/all/forwarding", version)) == 0)
                add(advice, "forwarding", "",
                    fmt::format("IPv{} forwarding is off, so other routers' copies cannot pass "
                                "through as unicast, as they do after a link has failed",
                                version),
                    fmt::format("sysctl -w net.ipv{}.conf.all.forwarding=1", version));
    }

    void check_port(const std::string& name, routing::Role role,
                    const routing::LocalService& service) {
        const auto found = interfaces_.usable.find(name);
        if (found == interfaces_.usable.end())
            return;
        const net::Interface& interface = found->second;
        routing::Port& port = ports_.emplace_back();
        port.name = name;
        port.role = role;
        port.ifindex = interface.ifindex;
        port.mtu = interface.mtu;
        port.is_up = interface.is_up();
        port.is_ethernet = interface.is_ethernet;
        const std::string word = shell_word(interface.name);
        if ((interface.flags & IFF_UP) == 0)
            add(loss, "link", name, quote(name) + " is down",
                fmt::format("ip link set dev {} up", word));
        else if (!port.is_up)
            add(loss, "link", name, quote(name) + " has no carrier",
                net::command_for_peer(netlink_, interface, "ip link set dev {} up"));
        if (!kernel::has_tcx() && kernel::ingress_qdisc(netlink_, interface.ifindex) == "ingress")
            add(advice, "qdisc", name, router::lacks_clsact(name),
                fmt::format("tc qdisc delete dev {} ingress", word));
        check_tcx(name, interface);
        port.receives_xdp = port.sends_xdp = check_xdp(
            name, interface, service.is_ethernet || router::carries_vlans(interface, all_));
    }

    // Nothing tells whether a program lets packets go on, so each that is ahead is suspect.
    void check_tcx(const std::string& name, const net::Interface& interface) {
        for (const kernel::Hook hook : {kernel::Hook::ingress, kernel::Hook::egress})
            if (const auto ahead = kernel::programs_ahead(interface.ifindex, hook);
                !ahead.empty() && kernel::find_tc_program(interface.ifindex, hook))
                add(advice, "tcx", name,
                    fmt::format(
                        "tcx program {} runs ahead of the router's on the {} of {}, and the "
                        "router loses each packet that it gives a verdict on; to go first "
                        "again, run 'bierctl down' and start the router anew",
                        quote(ahead.front()), hook == kernel::Hook::ingress ? "ingress" : "egress",
                        quote(name)),
                    "");
    }

    // Returns whether its driver can run XDP.
    bool check_xdp(const std::string& name, const net::Interface& interface, bool needs_tags) {
        const auto report = [&](const char* check, const std::optional<net::Obstacle>& obstacle) {
            if (obstacle)
                add(advice, check, name, router::takes_tc(name, *obstacle), obstacle->fix);
            return obstacle.has_value();
        };
        if (report("driver", net::why_no_xdp_receive(netlink_, interface, false)) ||
            report("driver", net::why_no_native_xdp(interface, all_)))
            return false;
        report("offload", net::why_no_xdp_receive(netlink_, interface, needs_tags));
        if (const auto occupied = kernel::why_occupied(interface.ifindex))
            report(
                "xdp-program",
                net::Obstacle{*occupied,
                              fmt::format("ip link set dev {} {} off", shell_word(interface.name),
                                          interface.has_native_xdp ? "xdpdrv" : "xdpgeneric")});
        // A NIC may have no XDP queues until a program is attached.
        if (interface.is_up() && (interface.kind == "veth" || interface.has_native_xdp))
            report(interface.kind == "veth" ? "veth-peer" : "driver",
                   net::why_no_xdp_send(netlink_, interface));
        return true;
    }

    // Only the network's owner knows the way, so each fix has a word or two to be filled in.
    [[nodiscard]] std::string route_fix(const routing::Neighbor& neighbor,
                                        const routing::Reachability& found) {
        const std::string address = neighbor.bfr_prefix.text();
        const net::Route route =
            net::RouteFinder(netlink_).find(neighbor.bfr_prefix, plan_.source_toward(neighbor));
        if (!found.has_route || route.gateways.empty())
            return fmt::format("{} route replace {} via GATEWAY dev {}",
                               ip_command_for(neighbor.bfr_prefix), address,
                               plan_.core.size() == 1 ? shell_word(plan_.core[0]) : "INTERFACE");
        for (const net::Gateway& gateway : route.gateways)
            if (const auto port =
                    std::ranges::find(ports_, gateway.ifindex, &routing::Port::ifindex);
                port != ports_.end() && net::list_neighbors(netlink_)[gateway].mac == Mac{})
                return fmt::format("{} neigh replace {} dev {} lladdr MAC",
                                   ip_command_for(gateway.address), gateway.address.text(),
                                   shell_word(port->name));
        return "";
    }

    void check_neighbors(const std::vector<routing::Reachability>& found) {
        for (std::size_t i = 0; i < found.size(); i++)
            if (const routing::Neighbor& neighbor = plan_.neighbors[i]; !found[i].problem.empty())
                add(found[i].next_hops.empty(), "next-hop", neighbor.name,
                    router::problem_of(neighbor, found[i]),
                    found[i].problem == net::link_is_down ? "" : route_fix(neighbor, found[i]));
    }

    const routing::Plan& plan_;
    net::Netlink netlink_;
    std::vector<net::Interface> all_;
    router::FoundInterfaces interfaces_;
    std::vector<routing::Port> ports_;
    std::vector<Finding> findings_;
};

} // namespace

Findings examine(const Domain& domain, const routing::Plan& plan, const std::string& apply) {
    router::require_privileges();
    Findings findings = Doctor(plan).examine(domain);
    net::Netlink netlink;
    const auto datapath = router::find_datapath(netlink);
    if (!datapath)
        return findings;
    check_group_routes(plan, *datapath, apply, findings);
    check_deliveries(plan, *datapath, apply, findings);
    check_losses(plan, *datapath, findings);
    return findings;
}

} // namespace bier::doctor
