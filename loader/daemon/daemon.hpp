// `bierctl run`: applies a file, and follows the network until it is told to stop.
#pragma once

#include <chrono>
#include <optional>

#include "config/domain.hpp"
#include "daemon/control.hpp"
#include "daemon/web_server.hpp"

namespace bier::daemon {

struct DaemonOptions {
    std::optional<ListenAddress> metrics;
    std::chrono::microseconds carrier_poll{};
    std::size_t group_metrics = 0;
};

// `first` is what `apply` would send, with `domain` in place of its contents. Fails if that cannot
// be applied. The router keeps forwarding afterwards, unless it was `down` that ended this.
void run(const ControlRequest& first, Domain domain, const DaemonOptions& options);

} // namespace bier::daemon
