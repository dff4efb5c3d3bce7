#include "routing/compile.hpp"

#include <bitset>

#include "base/error.hpp"
#include "bier/hash.h"
#include "routing/bift_tables.hpp"
#include "routing/fanouts.hpp"

namespace bier {
namespace {

// Tries multipliers until no two ports share a slot, so that a lookup never probes.
std::uint32_t find_port_multiplier(const std::vector<Port>& ports) {
    constexpr std::uint64_t attempts = 10'000'000;
    for (std::uint64_t attempt = 1; attempt <= attempts; attempt++) {
        const auto multiplier = static_cast<std::uint32_t>(bier_mix(attempt)) | 1U;
        std::bitset<BIER_PORT_INDEX_SIZE> taken;
        const bool is_perfect = std::ranges::all_of(ports, [&](const Port& port) {
            auto slot = taken[bier_port_slot(number(port.ifindex), multiplier)];
            return static_cast<bool>(slot.flip());
        });
        if (is_perfect)
            return multiplier;
    }
    fail("cannot index the {} interfaces", ports.size());
}

void add_router(const Plan& plan, const Facts& facts, Tables& tables) {
    bier_router& router = tables.router;
    router.end_bier = to_wire(plan.self.end_bier);
    router.source = to_wire(plan.self.source);
    router.ecmp_seed = static_cast<__u32>(bier_hash_address(&router.end_bier, 0));
    router.port_multiplier = find_port_multiplier(facts.ports);
    router.finisher_ifindex = number(facts.finisher);
    router.finished_ifindex = number(facts.finished);
    router.bfr_id = static_cast<__u16>(plan.self.bfr_id.value_or(BfrId{}));
    router.option_type = plan.header.option_type;
    router.ttl = plan.header.ttl;
    router.hop_limit = plan.header.hop_limit;
}

const bier_port& port_at(const Tables& tables, IfIndex ifindex) {
    return tables.ports[bier_port_slot(number(ifindex), tables.router.port_multiplier)];
}

bier_output output_on(const Port& port, const Tables& tables) {
    const bier_port& entry = port_at(tables, port.ifindex);
    bier_output output{};
    std::ranges::copy(port.mac.octets, output.macs.source);
    output.ifindex = entry.ifindex;
    output.mtu = std::min<std::uint32_t>(port.mtu, UINT16_MAX);
    output.port = entry.index;
    output.port_counter = entry.counter;
    output.is_access = entry.is_access;
    output.sends_xdp = port.sends_xdp;
    return output;
}

void add_ports(const Facts& facts, Tables& tables) {
    tables.ports.resize(BIER_PORT_INDEX_SIZE);
    __u16 index = 0;
    for (const Port& port : facts.ports) {
        bier_port& entry =
            tables.ports[bier_port_slot(number(port.ifindex), tables.router.port_multiplier)];
        entry.ifindex = number(port.ifindex);
        entry.index = index++;
        entry.counter = static_cast<__u16>(tables.slots.ports.at(port.name));
        std::ranges::copy(port.mac.octets, entry.mac);
        entry.is_access = port.is_access();
        entry.is_ethernet = port.is_ethernet;
        entry.sees_offloads = port.sees_offloads;
        if (port.is_access())
            tables.outputs.push_back(output_on(port, tables));
    }
    tables.router.access_outputs = static_cast<__u16>(tables.outputs.size());
}

std::vector<OutputRange> add_neighbors(const Plan& plan, const Facts& facts, Tables& tables) {
    std::vector<OutputRange> ranges;
    for (std::size_t i = 0; i < plan.neighbors.size(); i++) {
        const Neighbor& neighbor = plan.neighbors[i];
        OutputRange& range = ranges.emplace_back();
        range.first = static_cast<std::uint16_t>(tables.outputs.size());
        for (const NextHop& hop : facts.neighbors.at(i).next_hops) {
            bier_output output =
                output_on(facts.ports.at(port_at(tables, hop.ifindex).index), tables);
            output.end_bier = to_wire(neighbor.end_bier);
            std::ranges::copy(hop.mac.octets, output.macs.destination);
            if (hop.mtu != 0)
                output.mtu = std::min(output.mtu, hop.mtu);
            output.neighbor_counter = static_cast<__u16>(tables.slots.neighbors.at(neighbor.name));
            tables.outputs.push_back(output);
            range.count++;
        }
    }
    return ranges;
}

class FlowCompiler {
public:
    explicit FlowCompiler(Tables& tables) : tables_(tables) {
        for (std::size_t i = 0; i < tables.bifts.keys.size(); i++) {
            const bier_bift& bift = tables.bifts.values[i];
            bifts_[SubDomainId{bift.sub_domain}][SetId{bift.si}] = {
                number(tables.bifts.keys[i]), bift, {}};
        }
    }

    void add(const IngressFlow& flow) {
        const auto [known, is_new] = shared_.try_emplace({flow.sub_domain, flow.to});
        if (is_new)
            known->second = add_sets(flow);
        bier_flow entry = known->second;
        entry.counter = number(tables_.slots.flows.at(flow.key));
        tables_.flows.add(to_wire(flow.key), entry);
        (flow.key.source ? tables_.router.has_source_flows : tables_.router.has_group_flows) = 1;
    }

private:
    bier_flow add_sets(const IngressFlow& flow) {
        const auto& empty_sets = bifts_.at(flow.sub_domain);
        const bier_bift& any = empty_sets.begin()->second.bift;
        const Bsl bsl = bsl_of(any);
        bier_flow entry{};
        entry.first_set = static_cast<__u32>(tables_.flow_sets.size());
        entry.words = any.words;
        entry.bsl_code = any.bsl_code;
        entry.sub_domain = any.sub_domain;
        for (const BfrId receiver : flow.to) {
            const SetId si = set_of(receiver, bsl);
            if (entry.set_count == 0 || SetId{tables_.flow_sets.back().bift.si} != si) {
                tables_.flow_sets.push_back(empty_sets.at(si));
                entry.set_count++;
            }
            set_bit(tables_.flow_sets.back().bits, position_of(receiver, bsl), bsl);
        }
        return entry;
    }

    Tables& tables_;
    std::map<SubDomainId, std::map<SetId, bier_flow_set>> bifts_;
    // Flows to the same receivers share their sets.
    std::map<std::pair<SubDomainId, std::vector<BfrId>>, bier_flow> shared_;
};

void add_trust(const Plan& plan, Tables& tables) {
    for (const Address& source : plan.router_sources)
        tables.sources.push_back(to_wire(source));
    for (const Prefix& prefix : plan.trusted_sources) {
        bier_prefix& entry = tables.prefixes.emplace_back();
        entry.length = prefix.length;
        std::ranges::copy(prefix.address.octets, entry.octet);
    }
    tables.router.has_trusted_prefixes = !tables.prefixes.empty();
}

} // namespace

Tables compile(const Plan& plan, const Facts& facts, const CounterSlots& previous) {
    constexpr std::size_t max_flows =
        BIER_COUNTER_PAGES * BIER_COUNTER_PAGE_SIZE / BIER_GENERATIONS;
    if (plan.flows.size() > max_flows)
        fail("the router has {} flows, and the limit is {}", plan.flows.size(), max_flows);

    Tables tables;
    tables.slots = {assign_slots(facts.ports, &Port::name, previous.ports),
                    assign_slots(plan.neighbors, &Neighbor::name, previous.neighbors),
                    assign_slots(plan.bifts, &Bift::id, previous.bifts),
                    assign_slots(plan.flows, &IngressFlow::key, previous.flows)};
    add_router(plan, facts, tables);
    add_ports(facts, tables);
    const std::vector<OutputRange> routes = add_neighbors(plan, facts, tables);
    for (const Bift& bift : plan.bifts)
        add_bift(bift, plan.self.bfr_id, routes, tables);
    FlowCompiler flows(tables);
    for (const IngressFlow& flow : plan.flows)
        flows.add(flow);
    add_trust(plan, tables);
    add_fanouts(facts.ports, tables);
    return tables;
}

} // namespace bier
