#include <fmt/format.h>

#include "base/clock.hpp"
#include "base/interrupt.hpp"
#include "base/spelling.hpp"
#include "base/text.hpp"
#include "bier/drops.h"
#include "cli/views/monitor_event.hpp"
#include "cli/views/pcap_file.hpp"
#include "kernel/publish.hpp"
#include "kernel/trace_ring.hpp"
#include "router/locks.hpp"
#include "router/preflight.hpp"

namespace bier::cli {
namespace {

using namespace std::chrono_literals;

bier_monitor filter_for(const Options& options) {
    bier_monitor wanted{};
    wanted.group = routing::to_wire(Address::parse(options.group).value_or(Address{}));
    wanted.source = routing::to_wire(Address::parse(options.source).value_or(Address{}));
    wanted.rate = options.rate;
    wanted.capture = options.pcap.empty() ? BIER_HEADERS_CAPTURE : BIER_MAX_CAPTURE - 14;
    wanted.bfir_id = options.bfir_id;
    std::vector<std::string> events = options.events;
    if (events.empty())
        events = options.reason.empty() ? monitor_events() : std::vector<std::string>{"dropped"};
    for (std::size_t bit = 0; bit < trace_kinds.size(); bit++)
        if (std::ranges::count(events, trace_kinds.at(bit)) != 0)
            wanted.kinds |= static_cast<__u8>(1U << bit);
    for (__u8 reason = 1; reason < BIER_DROP_END; reason++)
        if (kernel::name_of_drop(reason) == options.reason)
            wanted.reason = reason;
    return wanted;
}

class Monitor {
public:
    explicit Monitor(const Options& options)
        : options_(options), wanted_(filter_for(options)), view_(read_names()) {
        if (!options.pcap.empty())
            pcap_.emplace(options.pcap, wanted_.capture);
    }

    void run() {
        follow_router();
        fmt::print(stderr, "bierctl: monitoring, at most {} a second\n",
                   count_of(options_.rate, "packet"));
        for (auto renewed = since_boot(); interruption() == 0 && shown_ != options_.count;) {
            ring_->poll(100ms);
            if (pcap_)
                pcap_->flush();
            if (std::fflush(stdout) != 0)
                break;
            if (since_boot() - renewed > 500ms) {
                renewed = since_boot();
                follow_router();
            }
        }
        if (shown_ != options_.count)
            ring_->poll(0ms);
        const bier_monitor_counts counts = ring_->counts();
        fmt::print(stderr, "bierctl: {} shown; {} over the rate; {} lost for lack of room\n",
                   count_of(shown_, "event"), count_of(counts.over_rate, "packet"),
                   count_of(counts.no_room, "event"));
    }

private:
    TraceView read_names() {
        const router::State state = router::read_state();
        const auto port =
            std::ranges::find(state.manifest.ports, options_.interface, &routing::Port::name);
        if (!options_.interface.empty() && port == state.manifest.ports.end())
            fail("the router has no port {}{}", quote(options_.interface),
                 did_you_mean(options_.interface, state.manifest.ports, &routing::Port::name));
        // While its interface is away, no packet must match.
        if (!options_.interface.empty())
            wanted_.ifindex = port->ifindex != IfIndex{} ? number(port->ifindex) : UINT32_MAX;
        return TraceView(state);
    }

    // Renews the lease, and keeps up with new tables and with an upgrade.
    void follow_router() {
        if (ring_)
            ring_->renew(wanted_); // before a wait for the lock lets it run out
        {
            const Fd lock = lock_router(router::Access::read);
            if (!instance_lock_)
                instance_lock_ = try_lock_instance(router::InstanceLock::monitor);
            if (!instance_lock_)
                fail("another monitor runs in this network namespace");
            kernel::Datapath datapath = router::open_router(netlink_);
            if (datapath.active().layout_version < BIER_OLDEST_WATCHABLE_LAYOUT)
                fail("the router runs the programs of another release; apply first");
            if (!ring_ || !ring_->datapath().owns(datapath.tc_program()))
                ring_ = std::make_unique<kernel::TraceRing>(
                    std::move(datapath),
                    [this](const bier_trace& trace, auto frame) { show(trace, frame); });
        }
        if (const std::uint32_t now = kernel::manifest_id(ring_->datapath());
            std::exchange(manifest_, now) != now)
            view_ = read_names();
        ring_->renew(wanted_);
    }

    void show(const bier_trace& trace, std::span<const std::uint8_t> frame) {
        if (shown_ == options_.count)
            return;
        shown_++;
        // A dropped frame is in the file already if it was reported as received.
        if (pcap_ &&
            (trace.kind != BIER_TRACE_DROPPED || (wanted_.kinds & BIER_TRACE_RECEIVED) == 0))
            pcap_->add(wall_time_of(trace.time), frame, trace.length);
        if (options_.pcap == "-")
            return;
        const Json event = view_.json(trace, frame);
        if (options_.json)
            print_json_line(event);
        else
            fmt::print("{}", TraceView::text(event));
    }

    const Options& options_;
    bier_monitor wanted_;
    TraceView view_;
    net::Netlink netlink_;
    std::optional<Fd> instance_lock_;
    std::optional<PcapFile> pcap_;
    std::unique_ptr<kernel::TraceRing> ring_;
    std::uint32_t manifest_ = 0;
    std::uint64_t shown_ = 0;
};

} // namespace

std::vector<std::string> monitor_events() {
    return {trace_kinds.begin(), trace_kinds.end()};
}

std::vector<std::string> drop_reasons() {
    std::vector<std::string> names;
    for (std::uint32_t reason = 1; reason < BIER_DROP_END; reason++)
        names.emplace_back(kernel::name_of_drop(reason));
    return names;
}

void run_monitor(const Options& options) {
    catch_interrupts();
    Monitor(options).run();
}

} // namespace bier::cli
