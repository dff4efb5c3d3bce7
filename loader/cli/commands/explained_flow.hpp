// Which receivers `explain` draws the tree to: those of --to, of the file's flow, or of the joins.
#pragma once

#include "cli/common.hpp"

namespace bier::cli {

Flow flow_to_explain(const Domain& domain, RouterIndex ingress, const FlowKey& packet,
                     const Options& options);

} // namespace bier::cli
