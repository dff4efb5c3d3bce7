#pragma once

#include "router/manifest.hpp"

namespace bier::lab {

// In what a running router still falls short of the whole domain, with all links and ports up.
std::vector<std::string> lacks_of(const Manifest& manifest, const Domain& domain);

} // namespace bier::lab
