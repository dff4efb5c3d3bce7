// What several commands share.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "cli/commands.hpp"
#include "routing/plan.hpp"

namespace bier::cli {

using Json = nlohmann::ordered_json;

// For the file and node that the options name.
Plan load_plan(const Options& options);

void print_json(const Json& json);
void print_warnings(const std::vector<std::string>& warnings);

// As in "1 router" and "2 routers".
std::string count_of(std::size_t count, std::string_view noun);

} // namespace bier::cli
