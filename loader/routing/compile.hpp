#pragma once

#include "routing/facts.hpp"
#include "routing/plan.hpp"
#include "routing/tables.hpp"

namespace bier {

// Does no I/O: the same inputs give the same tables. `previous` is that of the running router.
Tables compile(const Plan& plan, const Facts& facts, const CounterSlots& previous = {});

} // namespace bier
