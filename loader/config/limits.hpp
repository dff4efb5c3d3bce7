// Bounds on a domain file, so that none can take unbounded time or memory. See docs/limits.md.
#pragma once

#include <cstddef>

namespace bier::config {

inline constexpr std::size_t max_file_mib = 64;
inline constexpr std::size_t max_depth = 16;
// Keys, scalars, lists and mappings, with every alias counted as what it stands for.
inline constexpr std::size_t max_values = 10'000'000;
inline constexpr std::size_t max_scalar_length = 255;
// Added up over flows. A list of ingresses and a range of BFR-ids multiply them as an alias would.
inline constexpr std::size_t max_receivers = 1'000'000'000;
inline constexpr std::size_t max_prefix_flows = 1024; // the daemon tries each for every group
// The errors that get a nearest match, as each search goes through all routers.
inline constexpr std::size_t max_hints = 20;
inline constexpr std::size_t max_problems = 1000;
inline constexpr std::size_t max_repeated_problems = 10'000;

} // namespace bier::config
