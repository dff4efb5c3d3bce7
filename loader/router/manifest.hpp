// The BPF maps hold only numbers. The manifest has the names and reasons behind them, for `show`.
// It is stored beside the tables as JSON, and is part of the layout that BIER_LAYOUT_VERSION stands
// for.
#pragma once

#include "routing/plan/mtus.hpp"
#include "routing/tables/counter_slots.hpp"

namespace bier::router {

struct Manifest {
    routing::PlanOutline outline;
    std::vector<routing::Reachability> reachability; // as the outline's neighbours
    std::vector<routing::Port> ports;
    routing::SlotMap<std::string> port_slots;
    routing::SlotMap<std::string> neighbor_slots;
    std::vector<routing::Segment> segments;

    [[nodiscard]] routing::Mtu mtu_of(const routing::NextHop& hop) const {
        return ingress_mtu(hop, port_of(hop, ports), outline.settings);
    }
};

std::string serialize(const Manifest& manifest);
Manifest parse_manifest(const std::string& text);

} // namespace bier::router
