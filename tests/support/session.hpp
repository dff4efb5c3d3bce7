// Starts Catch2 for either suite, and reads the tests' environment variables.
#pragma once

#include <string>

namespace bier::test {

int run_session(int argc, char** argv);

// Empty if it is not set.
std::string environment(const char* name);

} // namespace bier::test
