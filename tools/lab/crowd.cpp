#include "lab/crowd.hpp"

#include <atomic>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <future>

#include <fmt/format.h>

#include "base/cpus.hpp"
#include "kernel/group_table.hpp"
#include "lab/convergence.hpp"
#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "router/preflight.hpp"
#include "router/state.hpp"

namespace bier::lab {
namespace {

constexpr const char* crowd_bridge = "br0";

std::string name_in_crowd(BfrId id) {
    return fmt::format("h{}", number(id));
}

Address address_in_crowd(BfrId id) {
    return numbered("2001:db8:b::", number(id));
}

std::string file_of_crowd(const std::set<BfrId>& ids) {
    std::string file = fmt::format("version: 1\nmembership: auto\nrelay: auto\n"
                                   "host-groups: [239.0.0.0/8, 'ff1e::/16']\n"
                                   "defaults: {{core: [eth0], host-interface: {}}}\nrouters:\n",
                                   Crowd::host_interface);
    for (const BfrId id : ids)
        file += fmt::format("  {}: {{bfr-id: {}, end-bier: '{}'}}\n", name_in_crowd(id), number(id),
                            address_in_crowd(id).text());
    return file;
}

void give_address(const Namespace& node, const std::string& interface, const Prefix& address) {
    node.configure([&](net::Netlink& netlink) {
        net::add_address(netlink, net::get_interface(netlink, interface).ifindex, address);
    });
}

std::set<BfrId> listeners_known_to(const Namespace& host, const Address& group) {
    const auto table = kernel::GroupTable::of(host.configure(router::open_router));
    std::set<BfrId> listeners;
    for (const auto& [id, groups] : table ? table->read() : routing::Groups{})
        if (groups.contains(group))
            std::ranges::copy(groups.at(group).at({}).routers,
                              std::inserter(listeners, listeners.end()));
    return listeners;
}

} // namespace

Crowd::Crowd(std::size_t listed, const std::set<BfrId>& running)
    : patience_(20 + (listed / 2) + (2 * running.size())), switch_(add_node("switch")),
      bystander_(add_node("bystander")) {
    router::require_privileges();
    switch_.configure([](net::Netlink& netlink) { add_bridge(netlink, crowd_bridge); });
    plug(bystander_, "bystander");
    const std::set<BfrId> ids = first_ids(listed);
    for (const BfrId id : ids) {
        if (!running.contains(id)) {
            give_address(switch_, crowd_bridge, {address_in_crowd(id), 64});
            continue;
        }
        const Namespace& node = hosts_.emplace(id, add_node(name_in_crowd(id))).first->second;
        plug(node, name_in_crowd(id));
        give_address(node, "eth0", {numbered("fe80::", number(id)), 64});
        give_address(node, "eth0", {address_in_crowd(id), 64});
        give_address(node, "eth0", {numbered("198.19.0.0", number(id)), 96 + 16});
    }
    for (const auto& [id, node] : hosts_)
        wait_until_running(node);
    wait_until_running(switch_);

    std::filesystem::create_directories(directory_of(switch_));
    const std::string file = directory_of(switch_) + "/domain.yaml";
    std::ofstream(file) << file_of_crowd(ids);
    start_daemons(file);
    await_each_pair("an answer", [](const router::State& state, std::size_t neighbor, bool runs) {
        const std::string& name = state.manifest.outline.neighbors[neighbor].name;
        return !runs || state.heard.at(name).state == BIER_LIVENESS_UP;
    });
}

BfrId Crowd::id_of(const std::string& name) {
    return static_cast<BfrId>(std::stoul(name.substr(1)));
}

std::set<BfrId> Crowd::first_ids(std::size_t count) {
    std::set<BfrId> ids;
    for (std::size_t id = 1; id <= count; id++)
        ids.insert(static_cast<BfrId>(id));
    return ids;
}

const Namespace& Crowd::add_node(const std::string& name) {
    return owned_.add(fmt::format("biercrowd{}.{}", getpid(), name));
}

void Crowd::plug(const Namespace& node, const std::string& port) const {
    add_cable({&node, "eth0"}, {&switch_, port}, 1500);
    switch_.configure([&](net::Netlink& netlink) {
        add_to_bridge(netlink, port, net::get_interface(netlink, crowd_bridge));
    });
}

// One on each CPU at a time, as most of a start is the verifier's work. Those that have started
// are paused, or each would make new tables for every later one, all on this one machine.
void Crowd::start_daemons(const std::string& file) const {
    const std::vector<std::pair<BfrId, Namespace>> all(hosts_.begin(), hosts_.end());
    std::atomic<std::size_t> next = 0;
    std::vector<std::future<void>> workers(usable_cpus().size());
    for (std::future<void>& worker : workers)
        worker = std::async(std::launch::async, [&] {
            for (std::size_t i = next++; i < all.size(); i = next++) {
                start_daemon(all[i].second, {file, "--node=" + name_in_crowd(all[i].first)});
                signal_service(all[i].second, "bierctl", SIGSTOP);
            }
        });
    std::ranges::for_each(workers, &std::future<void>::wait);
    for (const auto& [id, node] : all)
        signal_service(node, "bierctl", SIGCONT);
    for (std::future<void>& worker : workers)
        worker.get();
}

void Crowd::await_each_pair(std::string_view what, const PairTest& holds) const {
    for (const auto& entry : hosts_)
        await_none(
            [&] {
                const router::State state = entry.second.run(router::read_state);
                const auto& neighbors = state.manifest.outline.neighbors;
                std::vector<std::string> lacks;
                for (std::size_t i = 0; i < neighbors.size(); i++)
                    if (!holds(state, i, hosts_.contains(id_of(neighbors[i].name))))
                        lacks.push_back(fmt::format("{} lacks {} of {}", name_in_crowd(entry.first),
                                                    what, neighbors[i].name));
                return lacks;
            },
            patience_);
}

void Crowd::await_mtus() const {
    await_each_pair("the MTU", [](const router::State& state, std::size_t neighbor, bool runs) {
        const routing::Reachability& way = state.manifest.reachability.at(neighbor);
        return !way.next_hops.empty() &&
               way.next_hops[0].learned.source == routing::MtuSource::probe &&
               (!runs || !way.onward.empty());
    });
}

void Crowd::await_listeners(BfrId sender, const Address& group,
                            const std::set<BfrId>& listeners) const {
    await_none(
        [&]() -> std::vector<std::string> {
            const std::set<BfrId> known = listeners_known_to(host(sender), group);
            if (known == listeners)
                return {};
            return {fmt::format("{} sends {} to {} hosts, where {} listen", name_in_crowd(sender),
                                group.text(), known.size(), listeners.size())};
        },
        patience_);
}

} // namespace bier::lab
