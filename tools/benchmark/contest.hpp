// Measures the routers that are being compared in turns, so that whatever slows the machine slows
// them all.
#pragma once

#include "benchmark/part.hpp"
#include "benchmark/setup.hpp"

namespace bier::bench {

struct Contest {
    std::vector<std::vector<double>> rates; // copies a second, by setup and round
    std::uint64_t wrong = 0;
    double worst_loss = 0;

    // Round by round.
    [[nodiscard]] Json ratio(std::size_t of, std::size_t against) const;
};

Contest hold_contest(const std::vector<Setup>& setups, const Options& options);

} // namespace bier::bench
