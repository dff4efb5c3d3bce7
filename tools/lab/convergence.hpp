#pragma once

#include "router/manifest.hpp"

namespace bier::lab {

// In what a running router still falls short of the whole domain, with all links and ports up.
std::vector<std::string> lacks_of(const Manifest& manifest, const Domain& domain);

// For a domain in which every router runs the daemon.
std::vector<std::string> unlearned_mtus(const Manifest& manifest);

} // namespace bier::lab
