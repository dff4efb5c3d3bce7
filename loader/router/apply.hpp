// Starts, changes and stops the router of the thread's network namespace, without a daemon.
#pragma once

#include <future>

#include "base/error.hpp"
#include "router/path_choice.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

// The daemon would undo whatever was done behind its back, so it has to be asked instead.
struct DaemonRuns : Error {
    DaemonRuns() : Error("a daemon runs in this network namespace") {}
};

// Returns once the router forwards by the plan, with warnings for the user. If it fails, the
// machine is as it was, and a running router forwards by its old tables.
std::vector<std::string> apply(const routing::Plan& plan,
                               PathChoice choice = PathChoice::automatic);
// The same, but it gets ready while the plan is being made. A failure of that comes first.
std::vector<std::string> apply(const std::shared_future<routing::Plan>& planning,
                               PathChoice choice);

// Removes all that apply() added. Returns whether there was anything.
bool down();
// The same, for the daemon, which holds the lock.
bool remove_router();

} // namespace bier::router
