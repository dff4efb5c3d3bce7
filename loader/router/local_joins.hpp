// The groups that this machine itself listens to: its sockets, and the macvlans on its access
// ports. The programs hand them their packets, and the daemon asks the other routers for those.
#pragma once

#include "kernel/datapath.hpp"
#include "net/sockets.hpp"
#include "router/manifest.hpp"
#include "routing/tables/tables.hpp"

namespace bier::router {

// Not link-local, and not one that the kernel or the router joins for itself.
bool is_stream_group(const Address& group);

// Whether the maps have a socket's join of that group on that interface.
bool is_served(const kernel::Datapath& datapath, const Manifest& manifest, IfIndex ifindex,
               const Address& group);

class LocalJoins {
public:
    LocalJoins() = default;
    LocalJoins(const routing::Plan& plan, const routing::Facts& facts,
               const routing::CounterSlots& slots);

    // Reads the kernel's lists, and brings the maps in line. Returns whether by_port() has changed.
    bool refresh(const kernel::Datapath& datapath);
    // For when something else writes them.
    void forget_maps() { written_.reset(); }

    // What the sockets have joined. A host group counts for the host interface, wherever it is.
    [[nodiscard]] const std::map<std::string, SocketJoins>& by_port() const { return by_port_; }

private:
    struct AccessPort {
        std::string name;
        routing::CounterSlot slot{};
    };

    struct Entries {
        std::set<std::pair<routing::CounterSlot, Mac>> ports;
        std::map<Address, std::vector<IfIndex>> links;

        bool operator==(const Entries&) const = default;
    };

    [[nodiscard]] std::map<std::string, SocketJoins> sort_joins(Entries& entries) const;
    void add_macvlans(Entries& entries) const;
    static void write(const kernel::Datapath& datapath, const Entries& entries);

    std::map<IfIndex, AccessPort> access_;
    std::set<IfIndex> links_;
    IfIndex host_ifindex_{};
    std::string host_name_;
    Prefixes host_groups_;
    net::InterfaceJoins joins_;
    std::map<std::string, SocketJoins> by_port_;
    std::optional<Entries> written_;
};

} // namespace bier::router
