// Routers of earlier releases, from the samples in tests/stored.
#pragma once

#include "support/test_router.hpp"

namespace bier::test {

// Brings back the router that an earlier release made of with_d_behind("b"): that release's
// programs, and its maps byte for byte. Returns false, and skips the test, if it cannot run here.
bool restore_router(const TestRouter& router, unsigned layout);

} // namespace bier::test
