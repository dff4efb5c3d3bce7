#include "router/apply.hpp"

#include "cli/common.hpp"

namespace bier::cli {

void run_apply(const Options& options) {
    print_warnings(
        apply(load_plan(options), options.path == "tc" ? PathChoice::tc : PathChoice::automatic));
}

} // namespace bier::cli
