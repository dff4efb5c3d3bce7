#define CATCH_CONFIG_RUNNER
#include "support/session.hpp"

#include <cstdlib>
#include <iostream>

#include "support/catch.hpp"

namespace bier::test {

// CTest looks for this word.
void skip(const std::string& why) {
    if (!environment("BIER_NO_SKIP").empty())
        FAIL("cannot run: " << why);
    std::cout << "SKIPPED: " << why << '\n';
}

std::string environment(const char* name) {
    const char* value = secure_getenv(name);
    return value != nullptr ? value : "";
}

int run_session(int argc, char** argv) {
    return Catch::Session().run(argc, argv);
}

} // namespace bier::test
