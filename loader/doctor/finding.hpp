// Something that `doctor` has found amiss.
#pragma once

#include <string>
#include <vector>

namespace bier::doctor {

struct Finding {
    bool is_error = false; // it loses packets, or `apply` would fail; or else it may, or slows them
    std::string check;
    std::string subject; // an interface, a neighbour or a drop reason, if it is about one
    std::string problem;
    std::string
        fix{}; // a command, if one helps; for this namespace unless `problem` says otherwise
};

using Findings = std::vector<Finding>;

inline constexpr bool loss = true;
inline constexpr bool advice = false;

} // namespace bier::doctor
