// Sends probes and takes their answers, in either family and past this machine's firewall.
#pragma once

#include <chrono>
#include <map>

#include "bier/liveness.h"
#include "net/link_socket.hpp"
#include "protocols/mtu_probe.hpp"

namespace bier::probing {

class ProbeSocket {
public:
    struct Arrival {
        IfIndex ifindex{};
        Mac from;
        protocols::MtuProbe message;
    };

    explicit ProbeSocket(std::uint16_t identifier = BIER_MTU_IDENTIFIER);

    // A packet socket looks at each of the machine's packets, so a family gets one only if asked.
    void open_for(int family);

    // Readable while something waits.
    [[nodiscard]] int fd() const { return poll_.get(); }
    // Returns when something waits, or at that time.
    void wait_until(std::chrono::steady_clock::time_point time) const;
    // One that cannot be sent is lost, as on the wire.
    void send(IfIndex ifindex, const Mac& mac, const protocols::MtuProbe& message,
              std::uint8_t hop_limit = UINT8_MAX) const;
    // Some of those that wait. Never blocks.
    [[nodiscard]] std::vector<Arrival> receive() const;

private:
    std::uint16_t identifier_;
    Fd poll_;
    std::map<int, net::LinkSocket> sockets_; // by family
};

} // namespace bier::probing
