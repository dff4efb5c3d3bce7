// The running router of the thread's network namespace, as the kernel has it.
#pragma once

#include "kernel/counters.hpp"
#include "net/netlink.hpp"
#include "router/manifest.hpp"

namespace bier {

struct Published {
    Manifest manifest;
    Tables tables; // the BIFTs and flows, and all counter slots
};

// Nothing if no generation was ever published.
std::optional<Published> read_published(const kernel::Datapath& datapath);

struct State {
    Manifest manifest;
    std::vector<Bift> bifts;
    Backups backups;
    std::vector<IngressFlow> flows;
    std::map<FlowKey, std::uint32_t> max_payloads;
    kernel::Counters counters;
    std::vector<bier_icmp_error> icmp_log;
    // By port: what its driver dropped on transmit, which includes frames lost after a redirect.
    std::map<std::string, std::uint64_t> tx_dropped;
    std::set<IfIndex> failed_ports; // that fast reroute keeps clear of
    bool has_daemon = false;
};

// These two fail if no router runs.
kernel::Datapath open_router(net::Netlink& netlink);
State read_state();

} // namespace bier
