// From tables back to a plan's terms, so that `show` reports what the kernel really holds.
#pragma once

#include "routing/plan.hpp"
#include "routing/tables.hpp"

namespace bier {

// Lists each bit that leads somewhere, and each of `known` even if it does not.
std::vector<Bift> decode_bifts(const Tables& tables, const std::map<BfrId, std::string>& known);

std::vector<IngressFlow> decode_flows(const Tables& tables);

} // namespace bier
