// Turns a plan, and what was observed of the machine, into the contents of the maps.
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"
#include "routing/tables/tables.hpp"

namespace bier::routing {

// Does no I/O: the same inputs give the same tables. `previous` is that of the running router.
Tables compile(const Plan& plan, const Facts& facts, const CounterSlots& previous = {});

} // namespace bier::routing
