#include "lab/traffic.hpp"

#include "net/ethtool.hpp"

namespace bier::lab {
namespace {

constexpr std::uint16_t traffic_port = 5001;
constexpr std::size_t max_datagrams = 200'000; // all must fit into a receiver's queue

} // namespace

NumberedTraffic::NumberedTraffic(const Namespace& from, const std::vector<const Namespace*>& to,
                                 const Address& group, std::chrono::microseconds interval)
    : sender_(from, "eth0", group, traffic_port) {
    // Finished checksums keep it in XDP.
    from.run([] { net::set_offload("eth0", net::Offload::tx_checksum, false); });
    for (const Namespace* netns : to)
        receivers_.emplace_back(*netns, "eth0", group, traffic_port);
    thread_ = std::jthread([this, interval](const std::stop_token& stop) {
        try {
            for (; !stop.stop_requested() && sent_ < max_datagrams; sent_++) {
                times_.push_back(std::chrono::steady_clock::now());
                sender_.send(std::to_string(sent_));
                std::this_thread::sleep_until(times_.back() + interval);
            }
        } catch (...) {
            failure_ = std::current_exception();
        }
        has_ended_ = true;
    });
}

void NumberedTraffic::await(std::size_t datagrams) const {
    for (const std::size_t due = sent_ + datagrams; sent_ < due && !has_ended_;)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

std::vector<Reception> NumberedTraffic::finish() {
    thread_.request_stop();
    thread_.join();
    if (failure_)
        std::rethrow_exception(failure_);
    std::vector<Reception> receptions;
    for (const UdpReceiver& receiver : receivers_) {
        std::vector<bool> seen(sent_);
        Reception& reception = receptions.emplace_back(Reception{sent_, sent_});
        while (const auto datagram =
                   receiver.receive(std::chrono::milliseconds(reception.lost != 0 ? 200 : 5))) {
            auto is_seen = seen.at(std::stoul(*datagram));
            reception.doubled += is_seen ? 1U : 0U;
            reception.lost -= is_seen ? 0U : 1U;
            is_seen = true;
        }
        reception.has_last = !seen.empty() && seen.back();
        for (std::size_t i = 1, last = 0; i < seen.size(); i++) {
            if (!seen[i - 1] || !seen[i])
                reception.outage = std::max<decltype(reception.outage)>(reception.outage,
                                                                        times_[i] - times_[last]);
            last = seen[i] ? i : last;
        }
    }
    return receptions;
}

} // namespace bier::lab
