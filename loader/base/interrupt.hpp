// Turns Ctrl-C into an exception, so that destructors clean up.
#pragma once

namespace bier {

// Catches SIGINT, SIGTERM, SIGHUP and SIGPIPE from now on.
void catch_interrupts();

// The signal that was caught, or 0.
int interruption();

void stop_if_interrupted();

} // namespace bier
