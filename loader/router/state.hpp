// Finds the running router of the thread's network namespace, and reads its state from the kernel.
#pragma once

#include "kernel/counters.hpp"
#include "kernel/datapath.hpp"
#include "net/netlink.hpp"
#include "router/heard.hpp"
#include "router/manifest.hpp"

namespace bier::router {

struct Published {
    Manifest manifest;
    routing::Tables tables; // the BIFTs and flows, and all counter slots
};

// Nothing if no generation was ever published.
std::optional<Published> read_published(const kernel::Datapath& datapath);

struct State {
    Manifest manifest;
    std::vector<routing::Bift> bifts;
    routing::Backups backups;
    std::vector<routing::IngressFlow> flows;
    std::map<FlowKey, std::uint32_t> max_payloads;
    kernel::Counters counters;
    std::vector<bier_icmp_error> icmp_log;
    // By port: what its driver dropped on transmit, which includes frames lost after a redirect.
    std::map<std::string, std::uint64_t> tx_dropped;
    std::set<IfIndex> failed_ports; // that fast reroute keeps clear of
    bool has_daemon = false;
    std::map<std::string, Heard> heard; // by neighbour
};

// These two fail if no router runs.
kernel::Datapath open_router(net::Netlink& netlink);
State read_state();

std::optional<kernel::Datapath> find_datapath(net::Netlink& netlink);

} // namespace bier::router
