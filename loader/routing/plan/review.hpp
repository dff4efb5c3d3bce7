// What `check` finds beyond the reader's errors: what `plan` or `apply` would refuse for some
// router, and what loads but cannot work. The file still loads on the routers that it does not
// concern.
#pragma once

#include "config/domain.hpp"

namespace bier::routing {

struct Review {
    std::vector<std::pair<RouterIndex, std::string>> refusals;
    std::vector<std::string> warnings;
};

Review review(const Domain& domain);

} // namespace bier::routing
