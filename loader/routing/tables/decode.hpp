// From tables back to a plan's terms, so that `show` reports what the kernel really holds.
#pragma once

#include "routing/tables/tables.hpp"

namespace bier::routing {

// Lists each bit that leads somewhere, and each BFER of the outline even if it does not.
std::vector<Bift> decode_bifts(const Tables& tables, const PlanOutline& outline);

// Each group has the one backup that was chosen for it.
Backups decode_backups(const Tables& tables);

std::vector<IngressFlow> decode_flows(const Tables& tables, const PlanOutline& outline);

// Adds the counter slots that the BIFTs and flows name.
void decode_slots(const Tables& tables, const PlanOutline& outline, CounterSlots& slots);

} // namespace bier::routing
