// Runs the probes of each path's MTU on the daemon's event loop.
#pragma once

#include "probing/path_prober.hpp"
#include "runtime/loop.hpp"
#include "runtime/statistics.hpp"

namespace bier::daemon {

class MtuWatch {
public:
    using OnNews = std::function<void(probing::PathProber::News)>;

    // Calls `on_news` whenever learned() has changed.
    MtuWatch(runtime::Loop& loop, runtime::Statistics& statistics, routing::LearnedMtus earlier,
             OnNews on_news);

    // After each new generation.
    void follow(const routing::Plan& plan, const routing::Facts& facts);
    [[nodiscard]] const routing::LearnedMtus& learned() const { return prober_.learned(); }

private:
    void advance();

    runtime::Statistics& statistics_;
    probing::PathProber prober_;
    OnNews on_news_;
    runtime::OnReadable on_packet_;
    runtime::Timer timer_;
};

} // namespace bier::daemon
