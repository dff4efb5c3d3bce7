// Makes interfaces into ports: attaches the programs, and finds out which path each can use.
#pragma once

#include "kernel/xdp_hook.hpp"
#include "router/changes.hpp"
#include "routing/facts.hpp"
#include "routing/plan.hpp"

namespace bier {

enum class PathChoice : std::uint8_t { automatic, tc };

class PortMaker {
public:
    PortMaker(const kernel::Datapath& datapath, net::Netlink& netlink, Changes& changes,
              PathChoice choice);

    // `name` is the one in the domain file.
    Port make(const std::string& name, Role role, const net::Interface& interface,
              const LocalService& service);
    // Returns false where someone's `ingress` qdisc leaves no egress hook.
    bool attach_tc_egress(const net::Interface& interface);

private:
    void attach_tc_ingress(const net::Interface& interface);
    void ensure_qdisc(const net::Interface& interface);
    std::optional<std::string> attach_xdp(const net::Interface& interface);
    void choose_path(const net::Interface& interface, bool needs_tags, Port& port);

    const kernel::Datapath& datapath_;
    net::Netlink& netlink_;
    Changes& changes_;
    PathChoice choice_;
    kernel::XdpAttacher xdp_;
    Fd tc_out_; // loaded when first needed
    std::vector<net::Interface> all_;
};

} // namespace bier
