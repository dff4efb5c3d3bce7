#include "kernel/trace_ring.hpp"

#include <cstring>

#include "base/clock.hpp"

namespace bier::kernel {
namespace {

constexpr std::uint32_t ring_size = 4 << 20;
constexpr std::chrono::seconds lease(3);

} // namespace

TraceRing::TraceRing(Datapath datapath, Handler handler)
    : datapath_(std::move(datapath)), active_(datapath_), handler_(std::move(handler)),
      map_(checked(bpf_map_create(BPF_MAP_TYPE_RINGBUF, "traces", 0, 0, ring_size, nullptr),
                   "create the monitor's ring")) {
    const auto take = [](void* context, void* data, std::size_t size) {
        auto& self = *static_cast<TraceRing*>(context);
        try {
            bier_trace trace{};
            std::memcpy(&trace, data, sizeof(trace));
            self.handler_(
                trace,
                std::span(static_cast<const std::uint8_t*>(data), size).subspan(sizeof(trace)));
            return 0;
        } catch (...) {
            self.failure_ = std::current_exception();
            return -ECANCELED;
        }
    };
    ring_.reset(ring_buffer__new(map_.get(), take, this, nullptr));
    checked(ring_ ? 0 : -1, "open the monitor's ring");
    active_->switches.is_monitored = 0;
    datapath_.map("monitor_counts").set(0U, bier_monitor_counts{});
    datapath_.map("monitor_rate").set(0U, bier_rate{});
    datapath_.map("monitor_ring").set(0U, map_.get());
}

TraceRing::~TraceRing() {
    active_->switches.is_monitored = 0;
    const std::uint32_t only = 0;
    bpf_map_delete_elem(datapath_.find_map("monitor_ring")->fd(), &only);
}

void TraceRing::renew(bier_monitor wanted) const {
    wanted.expires = static_cast<__u64>((since_boot() + lease).count());
    datapath_.map("monitor").set(0U, wanted);
    active_->switches.is_monitored = 1;
}

void TraceRing::poll(std::chrono::milliseconds timeout) {
    const int result = ring_buffer__poll(ring_.get(), static_cast<int>(timeout.count()));
    if (failure_)
        std::rethrow_exception(std::exchange(failure_, nullptr));
    checked(result == -EINTR ? 0 : result, "read the monitor's ring");
}

bier_monitor_counts TraceRing::counts() const {
    return datapath_.map("monitor_counts").dump<std::uint32_t, bier_monitor_counts>().second.at(0);
}

void remove_abandoned_ring(const Datapath& datapath) {
    if (datapath.map("monitor").find<bier_monitor>(0U).value_or(bier_monitor{}).expires == 0)
        return;
    Active(datapath)->switches.is_monitored = 0;
    datapath.map("monitor_ring").erase(0U);
    datapath.map("monitor").set(0U, bier_monitor{});
}

} // namespace bier::kernel
