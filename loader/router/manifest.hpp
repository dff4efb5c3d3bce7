// The names and reasons behind a generation's numbers. It is stored beside the tables as JSON, and
// is part of the layout that BIER_LAYOUT_VERSION stands for.
#pragma once

#include "routing/counter_slots.hpp"
#include "routing/facts.hpp"
#include "routing/plan.hpp"

namespace bier {

struct Manifest {
    std::string node;
    std::optional<BfrId> bfr_id;
    Address end_bier;
    Address source;
    std::map<BfrId, std::string> bfer_names;
    std::vector<Neighbor> neighbors;
    std::vector<Reachability> reachability; // as `neighbors`
    std::vector<Port> ports;
    SlotMap<std::string> port_slots;
    SlotMap<std::string> neighbor_slots;
};

std::string serialize(const Manifest& manifest);
Manifest parse_manifest(const std::string& text);

std::string_view name_of(Role role);

} // namespace bier
