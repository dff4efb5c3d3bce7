// Bounds on a domain file, so that none can take unbounded time or memory. See docs/limits.md.
#pragma once

#include <cstddef>

namespace bier::config {

inline constexpr std::size_t max_file_mib = 64;
inline constexpr std::size_t max_depth = 16;
// Keys, scalars, lists and mappings, with every alias counted as what it stands for.
inline constexpr std::size_t max_values = 10'000'000;
inline constexpr std::size_t max_scalar_length = 255;
inline constexpr std::size_t max_problems = 1000;

} // namespace bier::config
