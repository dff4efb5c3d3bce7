// A steady stream of numbered datagrams, to find what a change loses or doubles.
#pragma once

#include <atomic>
#include <thread>

#include "lab/sockets.hpp"

namespace bier::lab {

struct Reception {
    std::size_t sent = 0;
    std::size_t lost = 0;
    std::size_t doubled = 0;
    // For the longest run that was lost, from the sending of the datagram before it to that of the
    // one after it.
    std::chrono::duration<double, std::milli> outage{};
    bool has_last = false; // or else an outage may not have ended
};

class NumberedTraffic {
public:
    // Between hosts, on their eth0. It sends from a thread of its own.
    NumberedTraffic(const Namespace& from, const std::vector<const Namespace*>& to,
                    const Address& group, std::chrono::microseconds interval);

    // Returns once that many more have been sent.
    void await(std::size_t datagrams) const;
    // Stops, and tells what each receiver got.
    std::vector<Reception> finish();

private:
    std::vector<UdpReceiver> receivers_;
    UdpSender sender_;
    std::vector<std::chrono::steady_clock::time_point> times_;
    std::atomic<std::size_t> sent_ = 0;
    std::exception_ptr failure_;
    std::atomic<bool> has_ended_ = false;
    std::jthread thread_;
};

} // namespace bier::lab
