// The tables by which an ingress turns a multicast group into BitStrings.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"
#include "routing/tables/tables.hpp"

namespace bier {

// Once the tables have their outputs and BIFTs.
void add_flows(const Plan& plan, const Facts& facts, Tables& tables);

} // namespace bier
