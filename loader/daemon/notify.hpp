// Tells the service manager how the daemon is, by the protocol of sd_notify(3).
#pragma once

#include <string_view>

namespace bier::daemon {

// Does nothing where no service manager listens.
void notify(std::string_view state);

} // namespace bier::daemon
