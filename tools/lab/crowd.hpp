// Hosts on one switch, as the README sets them up and with `relay: auto`, each under its daemon.
// It can have hundreds, as it needs no routes between them.
#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <set>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "lab/namespace.hpp"
#include "router/state.hpp"

namespace bier::lab {

class Crowd {
public:
    static constexpr const char* host_interface = "bier0";

    // The file has the BFR-ids from 1 to `listed`. Those that are not `running` are only addresses
    // of the switch, whose kernel answers for them. Returns once each daemon hears all others.
    Crowd(std::size_t listed, const std::set<BfrId>& running);
    explicit Crowd(std::size_t hosts) : Crowd(hosts, first_ids(hosts)) {}

    [[nodiscard]] const std::map<BfrId, Namespace>& hosts() const { return hosts_; }
    [[nodiscard]] const Namespace& host(BfrId id) const { return hosts_.at(id); }
    // Its eth0 has no address, so it gets only what the switch floods.
    [[nodiscard]] const Namespace& bystander() const { return bystander_; }
    // Of a host's name in the file.
    static BfrId id_of(const std::string& name);

    // Until each daemon knows the MTU of each path, and so stops making new tables.
    void await_mtus() const;
    // Until that host sends the group to just these.
    void await_listeners(BfrId sender, const Address& group,
                         const std::set<BfrId>& listeners) const;

private:
    // Of a host and one of its neighbours.
    using PairTest = std::function<bool(const router::State&, std::size_t neighbor, bool runs)>;

    static std::set<BfrId> first_ids(std::size_t count);

    const Namespace& add_node(const std::string& name);
    void plug(const Namespace& node, const std::string& port) const;
    void start_daemons(const std::string& file) const;
    void await_each_pair(std::string_view what, const PairTest& holds) const;

    std::chrono::seconds patience_; // the daemons take longer to go round a larger file
    Namespaces owned_;
    Namespace switch_;
    Namespace bystander_;
    std::map<BfrId, Namespace> hosts_;
};

} // namespace bier::lab
