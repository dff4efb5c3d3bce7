#include "routing/tables/compile.hpp"

#include <bitset>

#include "base/error.hpp"
#include "bier/hash.h"
#include "routing/plan/mtus.hpp"
#include "routing/tables/steps.hpp"

namespace bier::routing {
namespace {

// Tries multipliers until no two ports share a slot, so that a lookup never probes.
std::uint32_t find_port_multiplier(const std::vector<Port>& ports, IfIndex veth_out) {
    constexpr std::uint64_t attempts = 10'000'000;
    for (std::uint64_t attempt = 1; attempt <= attempts; attempt++) {
        const auto multiplier = static_cast<std::uint32_t>(bier_mix(attempt)) | 1U;
        std::bitset<BIER_PORT_INDEX_SIZE> taken;
        taken.set(bier_port_slot(number(veth_out), multiplier));
        const bool is_perfect = std::ranges::all_of(ports, [&](const Port& port) {
            auto slot = taken[bier_port_slot(number(port.ifindex), multiplier)];
            return static_cast<bool>(slot.flip());
        });
        if (is_perfect)
            return multiplier;
    }
    fail("cannot index the {} interfaces", ports.size());
}

__u16 wire_mtu(const Port& port) {
    return static_cast<__u16>(std::min<std::uint32_t>(port.mtu, UINT16_MAX));
}

void add_router(const Plan& plan, const Facts& facts, Tables& tables) {
    bier_router& router = tables.router;
    router.digest = static_cast<__u64>(plan.digest);
    router.ecmp_seed = ecmp_seed_of(plan);
    router.port_multiplier = find_port_multiplier(facts.ports, facts.veth_out);
    router.finisher_ifindex = number(facts.veth_in);
    router.finished_ifindex = number(facts.veth_out);
    router.encryptor_ifindex = number(facts.xfrm);
    router.icmp_rate = plan.settings.icmp_rate;
    router.logs_icmp = plan.settings.logs_icmp;
    router.option_type = plan.settings.option_type;
    router.ttl = plan.settings.ttl;
    router.hop_limit = plan.settings.hop_limit;
    router.learns_groups = plan.auto_membership.has_value();
    router.watches_streams = plan.pim.settings.has_value();
    router.oam_rate = plan.oam.responds ? plan.oam.rate : 0;
    for (const auto& [id, local] : plan.sub_domains)
        if (const auto enable = encapsulations::of(local.encapsulation).enable)
            enable(router, local.bfr_prefix, local.parameters);
    router.least_core_mtu = UINT16_MAX;
    for (const Port& port : facts.ports)
        if (port.role == Role::core)
            router.least_core_mtu = std::min(router.least_core_mtu, wire_mtu(port));
        else if (port.role == Role::host)
            router.host_mtu = wire_mtu(port);
}

void add_cpus(const std::vector<Port>& ports, bier_router& router) {
    for (const Port& port : ports) {
        if (port.xdp_cpus && (router.xdp_cpus == 0 || *port.xdp_cpus < router.xdp_cpus))
            router.xdp_cpus = static_cast<__u16>(*port.xdp_cpus);
        if (port.cpus.empty())
            continue;
        router.cpu_count = static_cast<__u16>(port.cpus.size());
        std::ranges::transform(port.cpus, router.cpus,
                               [](Cpu cpu) { return static_cast<__u16>(cpu); });
    }
}

const bier_port& port_at(const Tables& tables, IfIndex ifindex) {
    return tables.ports[bier_port_slot(number(ifindex), tables.router.port_multiplier)];
}

bier_output output_on(const Port& port, const Tables& tables) {
    const bier_port& entry = port_at(tables, port.ifindex);
    bier_output output{};
    std::ranges::copy(port.mac.octets, output.macs.source);
    output.ifindex = entry.ifindex;
    output.mtu = entry.mtu;
    output.port = entry.index;
    output.port_counter = entry.counter;
    output.is_access = entry.is_access;
    output.sends_xdp = port.sends_xdp;
    output.segment = entry.segment;
    return output;
}

void add_ports(const Plan& plan, const Facts& facts, Tables& tables) {
    tables.ports.resize(BIER_PORT_INDEX_SIZE);
    // The router's own processes send by bierctl-in, as if it were a core port without counters.
    bier_port& own =
        tables.ports[bier_port_slot(number(facts.veth_out), tables.router.port_multiplier)];
    own.ifindex = number(facts.veth_out);
    own.index = BIER_MAX_PORTS;
    own.counter = BIER_PORT_COUNTERS;
    own.is_ethernet = 1;
    __u16 index = 0;
    for (const Port& port : facts.ports) {
        bier_port& entry =
            tables.ports[bier_port_slot(number(port.ifindex), tables.router.port_multiplier)];
        entry.ifindex = number(port.ifindex);
        entry.index = index++;
        entry.counter = static_cast<__u16>(tables.slots.ports.at(port.name));
        std::ranges::copy(port.mac.octets, entry.mac);
        entry.mtu = wire_mtu(port);
        entry.is_access = port.is_access();
        entry.is_ethernet = port.is_ethernet;
        entry.sees_offloads = port.sees_offloads;
        entry.spreads = !port.cpus.empty();
        entry.service = wire_service(plan, port.service);
        entry.takes_frames = port.is_access() && plan.services.at(entry.service).is_ethernet;
        entry.takes_tags = entry.takes_frames != 0 && !port.has_vlans;
    }
}

// Of several ports on one segment, the first that is up does.
bool takes_copies(const Port& port, const Facts& facts, const Tables& tables) {
    const bier_port& entry = port_at(tables, port.ifindex);
    const Port* chosen = nullptr;
    for (const Port& twin : facts.ports)
        if (entry.segment != 0 && port_at(tables, twin.ifindex).segment == entry.segment &&
            (chosen == nullptr || (twin.is_up && !chosen->is_up)))
            chosen = &twin;
    return entry.is_closed == 0 && (chosen == nullptr || chosen == &port);
}

// A router with only IPv4 still sends Packet Too Big, from the link-local form of RFC 4213.
Address as_ipv6_source(const Address& source) {
    return source.is_ipv4() ? Address::from(protocols::Writer()
                                                .u16(0xfe80)
                                                .put(protocols::Octets(10))
                                                .put(source.wire())
                                                .take())
                            : source;
}

void add_services(const Plan& plan, const Facts& facts, Tables& tables) {
    for (const LocalService& service : plan.services) {
        bier_service entry{};
        entry.source = to_wire(as_ipv6_source(service.source));
        entry.first_output = static_cast<__u16>(tables.outputs.size());
        entry.is_ethernet = service.is_ethernet;
        for (const Port& port : facts.ports)
            if (port.is_access() && port.service == service.name &&
                takes_copies(port, facts, tables)) {
                tables.outputs.push_back(output_on(port, tables));
                entry.output_count++;
            }
        tables.services.push_back(entry);
    }
}

std::vector<OutputRange> add_neighbors(const Plan& plan, const Facts& facts, Tables& tables) {
    std::vector<OutputRange> ranges;
    for (std::size_t i = 0; i < plan.neighbors.size(); i++) {
        const Neighbor& neighbor = plan.neighbors[i];
        OutputRange& range = ranges.emplace_back();
        range.first = static_cast<std::uint16_t>(tables.outputs.size());
        for (const NextHop& hop : facts.neighbors.at(i).next_hops) {
            if (hop.is_silent && !facts.neighbors[i].is_silent())
                break;
            const Port& port = facts.ports.at(port_at(tables, hop.ifindex).index);
            bier_output output = output_on(port, tables);
            const bool uses_group = facts.neighbors[i].uses_group;
            output.destination = to_wire(uses_group ? neighbor.group : neighbor.bfr_prefix);
            std::ranges::copy((uses_group ? Mac::of_group(neighbor.group) : hop.mac).octets,
                              output.macs.destination);
            output.mtu = transit_mtu(hop, port, plan.settings).size;
            output.neighbor_counter = static_cast<__u16>(tables.slots.neighbors.at(neighbor.name));
            if (std::ranges::count(encapsulations::of(neighbor.encapsulation).dialects,
                                   neighbor.dialect) != 0)
                output.dialect = static_cast<__u8>(neighbor.dialect);
            if (output.dialect == BIER_DIALECT_VPP)
                tables.ports[bier_port_slot(output.ifindex, tables.router.port_multiplier)]
                    .leads_to_vpp = 1;
            tables.outputs.push_back(output);
            range.count++;
        }
    }
    if (tables.outputs.size() > BIER_MAX_OUTPUTS)
        fail("the router has {} access ports and routes to neighbours, and the limit is {}",
             tables.outputs.size(), int{BIER_MAX_OUTPUTS});
    return ranges;
}

// A router with several addresses has one counter.
std::vector<Neighbor> each_neighbor_once(const Plan& plan) {
    std::set<std::string_view> names;
    std::vector<Neighbor> neighbors;
    std::ranges::copy_if(plan.neighbors, std::back_inserter(neighbors),
                         [&](const Neighbor& one) { return names.insert(one.name).second; });
    if (neighbors.size() > BIER_MAX_NEIGHBORS)
        fail(
            "the router needs {} neighbours to go round those that are silent, and the limit is {}",
            neighbors.size(), int{BIER_MAX_NEIGHBORS});
    return neighbors;
}

// Enough for a whole batch of the largest decisions that these tables can lead to.
__u16 count_saved_pages(const std::vector<Port>& ports, const Tables& tables) {
    if (tables.devmaps.empty())
        return 0;
    std::size_t copies = ports.size();
    for (const Devmap& devmap : tables.devmaps)
        copies = std::max(copies, devmap.ports.size());
    const std::size_t sets = most_joined_sets(tables);
    const std::size_t size =
        BIER_SAVED_HEAD + (copies * BIER_SAVED_COPY) +
        (sets > 1 ? std::min<std::size_t>(2 * sets, BIER_SAVED_SETS) * sizeof(bier_bitstring) : 0);
    const std::size_t batch = std::ranges::max(ports, {}, &Port::xdp_batch).xdp_batch;
    return static_cast<__u16>(std::bit_ceil((batch * size / BIER_LAST_SAVED_OFFSET) + 1));
}

} // namespace

Tables compile(const Plan& plan, const Facts& facts, const CounterSlots& previous) {
    Tables tables;
    // A port keeps its counters while its interface is away.
    std::vector<Port> named = facts.ports;
    named.insert(named.end(), facts.absent.begin(), facts.absent.end());
    tables.slots = {assign_slots(named, &Port::name, previous.ports),
                    assign_slots(each_neighbor_once(plan), &Neighbor::name, previous.neighbors),
                    assign_slots(plan.bifts, &Bift::id, previous.bifts),
                    assign_slots(plan.flows, &IngressFlow::key, previous.flows)};
    add_router(plan, facts, tables);
    add_cpus(facts.ports, tables.router);
    add_ports(plan, facts, tables);
    add_segments(plan, facts, tables);
    add_services(plan, facts, tables);
    add_host_tables(plan, facts, tables);
    const std::vector<OutputRange> routes = add_neighbors(plan, facts, tables);
    for (const Bift& bift : plan.bifts)
        if (facts.other_files.empty()) {
            add_bift(plan, bift, routes, tables);
        } else {
            Bift regrouped = bift;
            regrouped.blocks = relay_blocks(plan, bift, facts.other_files);
            add_bift(plan, regrouped, routes, tables);
        }
    add_backups(plan, facts, routes, tables);
    add_lane(tables);
    add_flows(plan, facts, tables);
    add_filters(plan, facts, tables);
    add_fanouts(facts.ports, tables);
    tables.router.saved_pages = count_saved_pages(facts.ports, tables);
    return tables;
}

} // namespace bier::routing
