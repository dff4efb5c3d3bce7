#include "router/local_joins.hpp"

#include "kernel/active.hpp"

namespace bier::router {
namespace {

// Makes a hash map hold just that table, or as much as fits. An entry that stays is never absent.
template <typename Key, typename Value>
void reconcile(const kernel::BpfMap& map, routing::KeyedTable<Key, Value> table) {
    using Octets = std::array<std::uint8_t, sizeof(Key)>;
    table.keys.resize(std::min<std::size_t>(table.keys.size(), BIER_MAX_LOCAL_JOINS));
    std::set<Octets> wanted;
    for (const Key& key : table.keys)
        wanted.insert(std::bit_cast<Octets>(key));
    for (const Key& key : map.dump<Key, Value>().first)
        if (!wanted.contains(std::bit_cast<Octets>(key)))
            map.erase(key);
    map.set_all(table.keys, table.values);
}

bier_port_join port_join(routing::CounterSlot slot, const Mac& mac) {
    bier_port_join key{static_cast<__u16>(slot), {}};
    std::ranges::copy(mac.octets, key.mac);
    return key;
}

} // namespace

bool is_stream_group(const Address& group) {
    const Address all_routers_of_site{{0xff, 5, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2}};
    const auto is_own = [&](const auto& one) { return std::ranges::count(one.groups, group) != 0; };
    return group.is_routable() && group != all_routers_of_site &&
           std::ranges::none_of(encapsulations::all(), is_own);
}

bool is_served(const kernel::Datapath& datapath, const Manifest& manifest, IfIndex ifindex,
               const Address& group) {
    const auto links = datapath.map("host_joins").find<bier_host_join>(routing::to_wire(group));
    if (links && std::ranges::count(links->ifindex, number(ifindex)) != 0)
        return true;
    const auto port = std::ranges::find(manifest.ports, ifindex, &routing::Port::ifindex);
    return port != manifest.ports.end() &&
           datapath.map("port_joins")
               .find<__u32>(port_join(manifest.port_slots.at(port->name), Mac::of_group(group)));
}

LocalJoins::LocalJoins(const routing::Plan& plan, const routing::Facts& facts,
                       const routing::CounterSlots& slots)
    : host_ifindex_(facts.host_interface), host_name_(plan.host_interface.value_or("")),
      host_groups_(plan.host_groups) {
    for (const routing::Port& port : facts.ports)
        if (port.role == routing::Role::access &&
            !plan.services.at(wire_service(plan, port.service)).is_ethernet)
            access_[port.ifindex] = {port.name, slots.ports.at(port.name)};
    // A program that joins on `lo` means to keep to its own machine.
    for (const routing::HostLink& link : facts.host_links)
        if (link.ifindex != loopback)
            links_.insert(link.ifindex);
}

std::map<std::string, SocketJoins> LocalJoins::sort_joins(Entries& entries) const {
    std::map<std::string, SocketJoins> by_port;
    for (const auto& [key, join] : joins_) {
        const auto& [ifindex, group] = key;
        if (!is_stream_group(group))
            continue;
        if (ifindex == host_ifindex_) {
            by_port[host_name_].emplace(group, join);
        } else if (links_.contains(ifindex) && contains(host_groups_, group)) {
            // The host interface's own reports tell nothing of this one.
            by_port[host_name_].emplace(group,
                                        join.may_want_all ? SocketJoin{.named = join.named} : join);
            entries.links[group].push_back(ifindex);
        } else if (const auto port = access_.find(ifindex); port != access_.end()) {
            by_port[port->second.name].emplace(group, join);
            entries.ports.emplace(port->second.slot, Mac::of_group(group));
        }
    }
    return by_port;
}

// They may be in other namespaces. Their joins show here as those that the port's own do not
// explain.
void LocalJoins::add_macvlans(Entries& entries) const {
    std::map<std::pair<IfIndex, Mac>, unsigned> own;
    for (const auto& [key, join] : joins_)
        own[{key.first, Mac::of_group(key.second)}]++;
    for (const auto& [key, users] : net::read_link_layer_joins()) {
        const auto& [ifindex, mac] = key;
        const bool is_for_ip = mac.octets[0] == 0x33 || mac.octets[2] == 0x5e;
        if (const auto port = access_.find(ifindex);
            port != access_.end() && is_for_ip && users > own[key])
            entries.ports.emplace(port->second.slot, mac);
    }
}

void LocalJoins::write(const kernel::Datapath& datapath, const Entries& entries) {
    routing::KeyedTable<bier_port_join, __u32> ports;
    for (const auto& [slot, mac] : entries.ports)
        ports.add(port_join(slot, mac), 1);
    routing::KeyedTable<bier_address, bier_host_join> links;
    for (const auto& [group, interfaces] : entries.links) {
        bier_host_join join{};
        for (std::size_t i = 0; i < interfaces.size() && i < BIER_MAX_JOINED_LINKS; i++)
            join.ifindex[i] = number(interfaces[i]);
        links.add(routing::to_wire(group), join);
    }
    reconcile(datapath.map("port_joins"), std::move(ports));
    reconcile(datapath.map("host_joins"), std::move(links));
    kernel::Active(datapath)->switches.has_port_joins = !entries.ports.empty();
    kernel::Active(datapath)->has_host_joins = !entries.links.empty();
}

bool LocalJoins::refresh(const kernel::Datapath& datapath) {
    const bool has_listeners = host_ifindex_ != IfIndex{} || !access_.empty();
    net::InterfaceJoins now = has_listeners ? net::read_joins() : net::InterfaceJoins{};
    // A long list is read a page at a time, and skips an entry if an earlier one goes meanwhile.
    if (std::ranges::any_of(joins_, [&](const auto& one) { return !now.contains(one.first); }))
        now.merge(net::read_joins());
    joins_ = std::move(now);

    Entries entries;
    const std::map<std::string, SocketJoins> by_port = sort_joins(entries);
    if (!access_.empty())
        add_macvlans(entries);
    if (entries != written_) {
        written_.reset();
        write(datapath, entries);
        written_ = std::move(entries);
    }
    return std::exchange(by_port_, by_port) != by_port;
}

} // namespace bier::router
