// Starts, changes and stops the router of the thread's network namespace.
#pragma once

#include "router/ports.hpp"
#include "routing/plan.hpp"

namespace bier {

// Returns once the router forwards by the plan, with warnings for the user. If it fails, the
// machine is as it was, and a running router forwards by its old tables.
std::vector<std::string> apply(const Plan& plan, PathChoice choice = PathChoice::automatic);

// Removes all that apply() added. Returns whether there was anything.
bool down();

} // namespace bier
