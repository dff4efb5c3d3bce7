// Whether the kernel leads this machine's programs to the host interface for the right groups.
#include "doctor/checks.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "kernel/group_table.hpp"
#include "kernel/tc_hook.hpp"
#include "net/host_routes.hpp"
#include "router/host_setup.hpp"
#include "router/local_joins.hpp"
#include "router/locks.hpp"
#include "router/state.hpp"

namespace bier::doctor {
namespace {

class GroupRoutes {
public:
    GroupRoutes(const routing::Plan& plan, const kernel::Datapath& datapath,
                const std::string& apply, Findings& findings)
        : plan_(plan), datapath_(datapath), apply_(apply), findings_(findings),
          all_(net::list_interfaces(netlink_)),
          host_(net::named(all_, plan.host_interface.value_or(""))),
          addresses_(net::describe_addresses(netlink_)) {}

    void check() {
        if (datapath_.is_this_build()) {
            manifest_ = router::read_state().manifest;
            check_joins_without_address();
            check_joins_without_daemon();
        }
        if (host_ == nullptr)
            return;
        check_setup();
        check_link_local_groups();
        check_joined_groups();
    }

private:
    [[nodiscard]] bool leads_to_host(const Address& group) {
        return net::interface_for_group(netlink_, group) == host_->ifindex;
    }

    // Without a daemon, nothing puts back what a network manager or an operator has removed.
    void check_setup() {
        std::vector<std::string> missing;
        const bool has_ipv6 = net::has_ipv6(netlink_, host_->ifindex);
        for (const Prefix& groups : plan_.host_groups)
            if (missing.empty() && (groups.address.is_ipv4() || has_ipv6) &&
                !net::has_host_route(netlink_, groups, host_->ifindex))
                missing.push_back("the route for " + groups.text());
        if (datapath_.is_this_build() && !kernel::find_tc_program(host_->ifindex))
            missing.emplace_back("the tc filter");
        if (!missing.empty())
            findings_.push_back(
                {loss, "host-setup", host_->name,
                 fmt::format("{} lacks {}", quote(host_->name), fmt::join(missing, " and ")),
                 apply_});
    }

    void check_link_local_groups() {
        if (!leads_to_host(Address::parse("224.0.0.251").value_or(Address{})))
            return;
        findings_.push_back(
            {advice, "link-local-groups", host_->name,
             fmt::format("a route sends 224.0.0.0/24 to {}, which takes mDNS and its like off the "
                         "LAN; use host-groups in place of that route",
                         quote(host_->name)),
             fmt::format("ip route add 224.0.0.0/24 dev {}",
                         plan_.core.size() == 1 ? shell_word(plan_.core[0]) : "INTERFACE")});
    }

    [[nodiscard]] bool is_access(IfIndex ifindex) const {
        return std::ranges::any_of(plan_.services, [&](const routing::LocalService& service) {
            return std::ranges::any_of(service.access, [&](const std::string& name) {
                const net::Interface* interface = net::named(all_, name);
                return interface != nullptr && interface->ifindex == ifindex;
            });
        });
    }

    // Here on an interface that is none of the router's, or anywhere in the domain.
    [[nodiscard]] std::set<Address> joined_groups() const {
        std::set<Address> groups;
        for (const auto& [key, join] : net::read_joins())
            if (key.first != loopback && !is_access(key.first))
                groups.insert(key.second);
        const auto table = kernel::GroupTable::of(datapath_);
        for (const auto& [id, of_service] : table ? table->read() : routing::Groups{})
            for (const auto& [group, lists] : of_service)
                if (is_of_service(id, ""))
                    groups.insert(group);
        return groups;
    }

    void check_joined_groups() {
        const Prefixes boundary = plan_.boundary_of(host_->name);
        std::vector<Address> unrouted;
        for (const Address& group : joined_groups())
            if (router::is_stream_group(group) && !contains(plan_.host_groups, group) &&
                !contains(boundary, group) && !leads_to_host(group))
                unrouted.push_back(group);
        if (unrouted.empty())
            return;
        const Address& group = unrouted.front();
        const std::string more =
            unrouted.size() > 1 ? fmt::format(", as have {} more,", unrouted.size() - 1) : "";
        findings_.push_back(
            {advice, "group-route", host_->name,
             fmt::format("group {} has been joined{} but has no route to {}, so programs here that "
                         "do not name that interface miss the domain; add it to host-groups, or "
                         "to local-groups if it is for the LAN alone",
                         group.text(), more, quote(host_->name)),
             fmt::format("ip route add {}{} dev {}{}", group.is_ipv4() ? "" : "multicast ",
                         group.text(), shell_word(host_->name),
                         group.is_ipv4() ? "" : " table local")});
    }

    [[nodiscard]] bool lacks_address(IfIndex ifindex) const {
        return ifindex != loopback && (host_ == nullptr || ifindex != host_->ifindex) &&
               !router::has_source(addresses_, ifindex) &&
               std::ranges::count(manifest_.ports, ifindex, &routing::Port::ifindex) == 0;
    }

    // A program that joins on every interface gets its stream on the others.
    void check_joins_without_address() {
        std::map<Address, IfIndex> unserved;
        std::set<Address> served;
        for (const auto& [key, join] : net::read_joins())
            if (const auto& [ifindex, group] = key; !lacks_address(ifindex))
                served.insert(group);
            else if (router::is_stream_group(group) && contains(plan_.host_groups, group))
                unserved[group] = ifindex;
        for (const auto& [group, ifindex] : unserved) {
            const auto interface = std::ranges::find(all_, ifindex, &net::Interface::ifindex);
            if (served.contains(group) || interface == all_.end())
                continue;
            findings_.push_back(
                {loss, "local-join", interface->name,
                 fmt::format("a program joined {} on {}, which has neither an IPv4 nor a global "
                             "IPv6 address and so gets nothing from the domain; give it one, or "
                             "join on another interface",
                             group.text(), quote(interface->name))});
            return;
        }
    }

    // `apply` reads the sockets' joins once.
    void check_joins_without_daemon() {
        if (is_instance_running(router::InstanceLock::daemon))
            return;
        for (const auto& [key, join] : net::read_joins()) {
            const auto& [ifindex, group] = key;
            const auto interface = std::ranges::find(all_, ifindex, &net::Interface::ifindex);
            if (interface == all_.end() || !router::is_stream_group(group) || ifindex == loopback ||
                &*interface == host_ || lacks_address(ifindex) ||
                !(is_access(ifindex) || contains(plan_.host_groups, group)) ||
                is_served(datapath_, manifest_, ifindex, group))
                continue;
            findings_.push_back(
                {loss, "local-join", interface->name,
                 fmt::format("a program joined {} on {} after the last apply, and gets none of "
                             "what the router carries; the daemon would follow such joins",
                             group.text(), quote(interface->name)),
                 apply_});
            return;
        }
    }

    const routing::Plan& plan_;
    const kernel::Datapath& datapath_;
    const std::string& apply_;
    Findings& findings_;
    net::Netlink netlink_;
    std::vector<net::Interface> all_;
    const net::Interface* host_; // null if there is none
    std::vector<net::InterfaceAddress> addresses_;
    router::Manifest manifest_;
};

} // namespace

void check_group_routes(const routing::Plan& plan, const kernel::Datapath& datapath,
                        const std::string& apply, Findings& findings) {
    GroupRoutes(plan, datapath, apply, findings).check();
}

} // namespace bier::doctor
