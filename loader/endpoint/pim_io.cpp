#include "endpoint/pim_io.hpp"

#include <netinet/in.h>

#include "base/error.hpp"
#include "kernel/stream_states.hpp"
#include "runtime/log.hpp"

namespace bier::endpoint {
namespace {

constexpr std::chrono::seconds between_polls(1);
constexpr std::chrono::milliseconds route_burst(100); // one change makes many notices

} // namespace

PimIo::PimIo(runtime::Loop& loop, runtime::Statistics& statistics,
             const router::Installer& installer, std::function<joins::ServiceGroups*()> groups,
             std::function<void()> heard)
    : statistics_(statistics), installer_(installer), groups_(std::move(groups)),
      heard_(std::move(heard)), veth_out_(installer.facts().veth_out),
      copies_(net::LinkSocket::for_mark(net::get_interface(netlink_, veth_out_name),
                                        BIER_MARK_FOR_DAEMON)),
      on_copy_(loop, copies_.fd(), [this] { hear_copies(); }),
      poll_timer_(loop, [this] { poll(); }), routes_timer_(loop, [this] {
          routes_.reset();
          if (joins::ServiceGroups* all = groups_())
              all->tell_all(&joins::JoinSource::follow_routes);
          heard_();
      }) {
    poll_timer_.set({});
}

void PimIo::follow_routes() {
    routes_timer_.set_at_most(route_burst);
}

std::vector<joins::ReversePath> PimIo::find_route(const Address& address) {
    std::vector<joins::ReversePath> paths;
    try {
        const net::Route route = (routes_ ? *routes_ : routes_.emplace(netlink_)).find(address, {});
        for (const auto& [ifindex, gateway] : route.gateways)
            paths.push_back({ifindex, gateway, route.prefix_length, route.metric});
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
    }
    return paths;
}

void PimIo::hear_copies() {
    joins::ServiceGroups* all = groups_();
    for (const auto& [port, from, packet] : copies_.receive_from())
        if (all != nullptr)
            all->tell_all(&joins::JoinSource::hear_packet, port, packet,
                          std::chrono::steady_clock::now());
    statistics_.control_losses += copies_.take_losses();
    heard_();
}

void PimIo::poll() {
    poll_timer_.set(between_polls);
    const joins::Time now = std::chrono::steady_clock::now();
    try {
        if (joins::ServiceGroups* all = groups_())
            for (const StreamState& stream : kernel::read_streams(installer_.datapath()))
                all->tell_all(&joins::JoinSource::hear_stream, stream, now);
    } catch (const Error& error) {
        log(runtime::Priority::warning, "{}", error.what());
    }
    heard_();
}

void PimIo::write_streams(const joins::Output& output) const {
    for (const auto& [stream, stays] : output.streams)
        (stays ? kernel::write_stream : kernel::erase_stream)(installer_.datapath(), stream);
}

void PimIo::send_registers(const joins::Output& output) {
    for (const auto& [from, to, message] : output.registers)
        try {
            if (!to_rps_.try_emplace(to.family(), to.family(), IPPROTO_PIM)
                     .first->second.send(from, to, message))
                statistics_.unsent_registers++;
        } catch (const Error&) {
            statistics_.unsent_registers++;
        }
}

} // namespace bier::endpoint
