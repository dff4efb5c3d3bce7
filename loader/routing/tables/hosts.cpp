// The tables of host groups and of group boundaries.
#include "routing/tables/steps.hpp"

namespace bier::routing {

void add_ranges(std::uint32_t list, const Prefixes& groups, Tables& tables) {
    for (const Prefix& prefix : groups) {
        bier_group_range range{32U + prefix.length, list, {}};
        std::ranges::copy(prefix.address.octets, range.octet);
        tables.ranges.add(range, prefix.length);
    }
}

void add_host_tables(const Plan& plan, const Facts& facts, Tables& tables) {
    tables.router.host_ifindex = number(facts.host_interface);
    tables.router.has_host_groups = !plan.host_groups.empty();
    add_ranges(BIER_HOST_GROUPS, plan.host_groups, tables);
    for (const auto& [ifindex, port, mac, is_ethernet, diverts] : facts.host_links) {
        bier_host_link link{number(port), {}, is_ethernet, diverts};
        std::ranges::copy(mac.octets, link.mac);
        tables.host_links.add(ifindex, link);
    }
    for (bier_port& entry : tables.ports) {
        if (entry.is_access == 0 || entry.takes_frames != 0)
            continue;
        const Port& port = facts.ports.at(entry.index);
        const Prefixes boundary = plan.boundary_of(port.name);
        add_ranges(entry.index, boundary, tables);
        entry.is_host = port.role == Role::host;
        entry.has_boundary = !boundary.empty();
        for (bier_output& output : tables.outputs)
            if (output.port == entry.index) {
                output.is_host = entry.is_host;
                output.has_boundary = entry.has_boundary;
                output.needs_ttl = entry.is_host == 0 && !plan.settings.host_groups.empty();
            }
    }
}

} // namespace bier::routing
