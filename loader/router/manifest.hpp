// The names and reasons behind a generation's numbers. It is stored beside the tables as JSON, and
// is part of the layout that BIER_LAYOUT_VERSION stands for.
#pragma once

#include "routing/plan/mtus.hpp"
#include "routing/tables/counter_slots.hpp"

namespace bier {

struct Manifest {
    Outline outline;
    std::vector<Reachability> reachability; // as the outline's neighbours
    std::vector<Port> ports;
    SlotMap<std::string> port_slots;
    SlotMap<std::string> neighbor_slots;
    std::vector<Segment> segments;

    [[nodiscard]] Mtu mtu_of(const NextHop& hop) const {
        return ingress_mtu(hop, port_of(hop, ports), outline.settings);
    }
};

std::string serialize(const Manifest& manifest);
Manifest parse_manifest(const std::string& text);

std::string_view name_of(Role role);

} // namespace bier
