// Completes a domain file with the interfaces that the lab has chosen for its links.
#pragma once

#include "config/domain.hpp"

namespace bier::lab {

// A valid domain file as JSON, with the core interfaces that its routers have in `wired`.
std::string with_core_interfaces(const std::string& file, const Domain& wired);

} // namespace bier::lab
