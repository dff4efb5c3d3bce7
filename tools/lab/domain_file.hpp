// Completes a domain file with the interfaces that the lab has chosen for its links.
#pragma once

#include <nlohmann/json.hpp>

#include "config/domain.hpp"

namespace bier::lab {

// Of a valid domain file. Every scalar becomes a string.
nlohmann::ordered_json json_of_file(const std::string& file);

// A valid domain file as JSON, with the core interfaces that its routers have in `wired`.
std::string with_core_interfaces(const std::string& file, const Domain& wired);

} // namespace bier::lab
