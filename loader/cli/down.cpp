#include "cli/common.hpp"
#include "router/apply.hpp"

namespace bier::cli {

void run_down() {
    if (!down())
        print_warnings({"no router runs in this network namespace"});
}

} // namespace bier::cli
