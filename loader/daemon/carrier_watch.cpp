#include "daemon/carrier_watch.hpp"

#include <algorithm>

#include <sys/eventfd.h>

#include "net/interfaces.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {

CarrierWatch::CarrierWatch(const kernel::Datapath& datapath, std::chrono::microseconds interval)
    : active_(datapath), interval_(interval),
      wake_(checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "create an eventfd")) {
    if (interval.count() == 0)
        return;
    try {
        sysfs_ = net::open_sysfs();
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}; a lost carrier may take a second to notice",
            error.what());
        return;
    }
    thread_ = std::jthread([this](const std::stop_token& stop) { poll_until(stop); });
}

void CarrierWatch::watch(net::Netlink& netlink, const std::vector<routing::Port>& ports,
                         const routing::CounterSlots& slots) {
    std::vector<Watched> fresh;
    for (const routing::Port& port : ports) {
        Watched& one = fresh.emplace_back();
        one.name = port.name;
        one.ifindex = port.ifindex;
        one.slot = slots.ports.at(port.name);
        // The count before the state, so that a loss shows in one or the other.
        one.count = net::CarrierCount(sysfs_, port.ifindex);
        one.losses = one.count.losses();
        one.has_failed =
            !net::find_interface(netlink, port.ifindex).value_or(net::Interface{}).is_up();
    }
    const std::scoped_lock lock(mutex_);
    std::swap(ports_, fresh);
    for (Watched& port : ports_)
        if (std::exchange(port.has_failed, false) || port.count.losses() != port.losses) {
            port.has_failed = std::ranges::any_of(fresh, [&](const Watched& before) {
                return before.ifindex == port.ifindex && before.has_failed;
            });
            mark_failed(port);
        }
    write_flags();
    changed_.notify_one();
}

void CarrierWatch::note_loss(IfIndex ifindex) {
    const std::scoped_lock lock(mutex_);
    for (Watched& port : ports_)
        if (port.ifindex == ifindex)
            mark_failed(port);
    write_flags();
}

std::vector<std::string> CarrierWatch::take_losses() {
    eventfd_t ignored = 0;
    eventfd_read(wake_.get(), &ignored);
    const std::scoped_lock lock(mutex_);
    return std::exchange(losses_, {});
}

void CarrierWatch::poll_until(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (changed_.wait(lock, stop, [&] { return !ports_.empty(); }) && !stop.stop_requested()) {
        for (Watched& port : ports_)
            if (!port.has_failed && port.count.losses() != port.losses) {
                mark_failed(port);
                write_flags();
            }
        lock.unlock();
        std::this_thread::sleep_for(interval_);
        lock.lock();
    }
}

void CarrierWatch::mark_failed(Watched& port) {
    if (std::exchange(port.has_failed, true))
        return;
    losses_.push_back(port.name);
    eventfd_write(wake_.get(), 1);
}

void CarrierWatch::write_flags() const {
    std::vector<bool> failed(BIER_PORT_COUNTERS);
    for (const Watched& port : ports_)
        failed[number(port.slot)] = port.has_failed;
    active_.set_failed_ports(failed);
}

} // namespace bier::daemon
