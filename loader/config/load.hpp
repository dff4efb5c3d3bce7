// From a domain file to a Domain. Both functions throw InvalidFile with every problem found.
#pragma once

#include "config/domain.hpp"
#include "config/problem.hpp"

namespace bier::config {

Domain load_domain(const std::string& path);

// `file` names the bytes in messages.
Domain parse_domain(std::string bytes, const std::string& file);

} // namespace bier::config
