// The ring buffer through which the BPF programs report packets to `bierctl monitor`.
#pragma once

#include <chrono>
#include <functional>

#include "base/owned.hpp"
#include "bier/monitor.h"
#include "kernel/active.hpp"

namespace bier::kernel {

class TraceRing : NonMovable {
public:
    using Handler = std::function<void(const bier_trace&, std::span<const std::uint8_t> frame)>;

    // The programs stay silent until renew().
    TraceRing(Datapath datapath, Handler handler);
    ~TraceRing();

    // Has them report what `wanted` matches for the next few seconds.
    void renew(bier_monitor wanted) const;
    // Calls the handler for all events that are there, or come within that time.
    void poll(std::chrono::milliseconds timeout);

    [[nodiscard]] bier_monitor_counts counts() const;
    [[nodiscard]] const Datapath& datapath() const { return datapath_; }

private:
    Datapath datapath_;
    Active active_;
    Handler handler_;
    std::exception_ptr failure_; // which cannot pass through libbpf
    Fd map_;
    Owned<ring_buffer, ring_buffer__free> ring_;
};

// Frees the ring of a monitor that was killed.
void remove_abandoned_ring(const Datapath& datapath);

} // namespace bier::kernel
