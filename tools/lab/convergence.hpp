// Tells whether a lab's routers have learned all that they will, so that traffic can start.
#pragma once

#include <functional>

#include "router/manifest.hpp"

namespace bier::lab {

// In what a running router still falls short of the whole domain, with all links and ports up.
std::vector<std::string> lacks_of(const router::Manifest& manifest, const Domain& domain);

// For a domain in which every router runs the daemon.
std::vector<std::string> unlearned_mtus(const router::Manifest& manifest);

// Asks until `lacks` names nothing. Fails with the first that it names once the time is up.
void await_none(const std::function<std::vector<std::string>()>& lacks,
                std::chrono::seconds patience);

} // namespace bier::lab
