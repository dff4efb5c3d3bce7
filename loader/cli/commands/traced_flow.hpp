// For `trace --group`: what the running router would do with that flow's packets.
#pragma once

#include "cli/commands.hpp"

namespace bier::cli {

// The same options, with the flow's receivers, sub-domain and entropy where they name none.
Options follow_flow(Options options);

} // namespace bier::cli
