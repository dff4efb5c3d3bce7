// Which way packets have gone, by a running router's own counters.
#pragma once

#include <map>

#include "lab/namespace.hpp"

namespace bier::lab {

// Counts from when it is made.
class CopyCounter {
public:
    explicit CopyCounter(Namespace router);

    // By neighbour, without those that got none. The router's own reports of joins count too.
    [[nodiscard]] std::map<std::string, std::uint64_t> packets() const;
    // The neighbours that got at least that many.
    [[nodiscard]] std::vector<std::string> receivers_of(std::uint64_t packets) const;

private:
    Namespace router_;
    std::map<std::string, std::uint64_t> before_;
};

} // namespace bier::lab
