// Somebody else's tc programs.
#pragma once

#include "kernel/tcx.hpp"
#include "support/test_router.hpp"

namespace bier::test {

// Puts a program that gives each packet to the kernel first in the port's tcx list. Returns false
// if the kernel refuses.
bool prepend_verdict(const TestRouter& router, const std::string& port, kernel::Hook hook);

// Sends whatever the router passes on those ports out by "passed", in place of to its kernel.
void divert_passed(const TestRouter& router, const std::vector<std::string>& ports);

} // namespace bier::test
