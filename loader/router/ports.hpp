// Makes interfaces into ports: attaches the programs, and finds out which path each can use.
#pragma once

#include "kernel/tc_hook.hpp"
#include "kernel/xdp_hook.hpp"
#include "net/xdp_support.hpp"
#include "router/changes.hpp"
#include "router/path_choice.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

// Why the driver refused XDP, by interface and MTU. To try again may reset its link each time.
using XdpRefusals = std::map<std::pair<IfIndex, std::uint32_t>, std::string>;

// For a port whose qdisc has no egress hook.
std::string lacks_clsact(const std::string& port);

std::string takes_tc(const std::string& port, const net::Obstacle& obstacle);

bool carries_vlans(const net::Interface& interface, const std::vector<net::Interface>& all);

class PortMaker {
public:
    PortMaker(const kernel::Datapath& datapath, net::Netlink& netlink, Changes& changes,
              PathChoice choice, XdpRefusals& refusals);

    // `name` is the one in the domain file.
    routing::Port make(const std::string& name, routing::Role role, const net::Interface& interface,
                       const routing::LocalService& service);
    // Returns false where someone's `ingress` qdisc leaves no egress hook.
    bool attach_tc(const net::Interface& interface, kernel::Hook hook);
    [[nodiscard]] const std::vector<net::Interface>& interfaces() const { return all_; }

private:
    void ensure_flag(const net::Interface& interface, bier_change_kind kind, unsigned flag);
    // Returns its kind.
    std::string ensure_qdisc(const net::Interface& interface);
    std::optional<net::Obstacle> attach_xdp(const net::Interface& interface);
    void choose_path(const net::Interface& interface, bool needs_tags, routing::Port& port);

    const kernel::Datapath& datapath_;
    net::Netlink& netlink_;
    Changes& changes_;
    PathChoice choice_;
    kernel::XdpAttacher xdp_;
    XdpRefusals& refusals_;
    std::vector<net::Interface> all_;
};

} // namespace bier::router
