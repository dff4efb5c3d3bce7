// Checks this machine against a plan, and changes nothing but the kernel's neighbour cache.
#pragma once

#include "routing/plan.hpp"

namespace bier {

struct Finding {
    bool is_error = false; // it loses packets, or `apply` would fail; or else it only slows them
    std::string check;
    std::string subject; // an interface or a neighbour, if it is about one
    std::string problem;
    std::string fix; // a command for this namespace, if one helps
};

std::vector<Finding> examine(const Plan& plan);

} // namespace bier
