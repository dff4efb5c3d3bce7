// Helpers that several commands share, for reading the domain file and printing results.
#pragma once

#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "cli/commands.hpp"
#include "routing/plan/plan.hpp"

namespace bier::cli {

using Json = nlohmann::ordered_json;

// The one that the options name, or else this host.
RouterIndex node_in(const Domain& domain, const Options& options,
                    std::string_view option = "--node");
// For the file and node that the options name.
routing::Plan load_plan(const Options& options);

// The one that the options name, if they do.
void enter_netns_of(const Options& options);
// The BFR-ids that words such as north, 5-9 and all stand for, in rising order.
std::vector<BfrId> bfr_ids_of(const std::vector<std::string>& words,
                              const routing::PlanOutline& outline, SubDomainId sub_domain);

void print_json(const Json& json);
// One of a stream.
void print_json_line(const Json& json);
void print_warnings(const std::vector<std::string>& warnings);

template <typename T>
Json or_null(const std::optional<T>& value) {
    return value ? Json(*value) : Json();
}

inline Json or_null(const std::string& text) {
    return text.empty() ? Json() : Json(text);
}

// As in "1 router" and "2 routers".
std::string count_of(std::size_t count, std::string_view noun);

} // namespace bier::cli
