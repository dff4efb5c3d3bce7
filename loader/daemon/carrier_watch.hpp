// Tells the BPF programs at once when a port loses its carrier, so that they use backup routes. It
// has a thread of its own, and so never waits for new tables.
#pragma once

#include <condition_variable>
#include <mutex>
#include <thread>

#include "kernel/active.hpp"
#include "net/carrier.hpp"
#include "net/netlink.hpp"
#include "routing/plan/facts.hpp"
#include "routing/tables/counter_slots.hpp"

namespace bier::daemon {

class CarrierWatch {
public:
    // With an interval of zero it does not poll, and learns of losses only through note_loss().
    CarrierWatch(const kernel::Datapath& datapath, std::chrono::microseconds interval);

    // For the ports that the tables now send on. One that has its carrier is in use again.
    void watch(net::Netlink& netlink, const std::vector<routing::Port>& ports,
               const routing::CounterSlots& slots);
    void note_loss(IfIndex ifindex);

    // Readable when take_losses() has something.
    [[nodiscard]] int fd() const { return wake_.get(); }
    std::vector<std::string> take_losses();

private:
    struct Watched {
        std::string name;
        IfIndex ifindex{};
        routing::CounterSlot slot{};
        net::CarrierCount count;
        std::optional<std::uint32_t> losses;
        bool has_failed = false;
    };

    void poll_until(const std::stop_token& stop);
    // These two need the mutex.
    void mark_failed(Watched& port);
    void write_flags() const;

    kernel::Active active_;
    std::chrono::microseconds interval_;
    Fd sysfs_;
    Fd wake_;
    std::mutex mutex_;
    std::condition_variable_any changed_;
    std::vector<Watched> ports_;
    std::vector<std::string> losses_;
    std::jthread thread_;
};

} // namespace bier::daemon
