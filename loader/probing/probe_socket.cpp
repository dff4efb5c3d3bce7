#include "probing/probe_socket.hpp"

#include <poll.h>
#include <sys/epoll.h>

#include "base/error.hpp"

namespace bier::probing {

ProbeSocket::ProbeSocket(std::uint16_t identifier)
    : identifier_(identifier), poll_(checked(epoll_create1(EPOLL_CLOEXEC), "create an epoll set")) {
}

void ProbeSocket::open_for(int family) {
    if (sockets_.contains(family))
        return;
    net::LinkSocket socket =
        net::LinkSocket::for_probes(family, {identifier_, BIER_UDP_PORT, BIER_PROBE_LABEL});
    epoll_event readable{EPOLLIN, {}};
    checked(epoll_ctl(fd(), EPOLL_CTL_ADD, socket.fd(), &readable), "watch the probes' socket");
    sockets_.emplace(family, std::move(socket));
}

void ProbeSocket::wait_until(std::chrono::steady_clock::time_point time) const {
    const auto wait =
        std::chrono::ceil<std::chrono::milliseconds>(time - std::chrono::steady_clock::now());
    pollfd readable{fd(), POLLIN, 0};
    poll(&readable, 1, std::max(static_cast<int>(wait.count()), 0));
}

void ProbeSocket::send(IfIndex ifindex, const Mac& mac, const protocols::MtuProbe& message,
                       std::uint8_t hop_limit) const {
    if (const auto socket = sockets_.find(message.destination.family()); socket != sockets_.end())
        socket->second.send_to(ifindex, mac, protocols::encode_probe(message, hop_limit));
}

std::vector<ProbeSocket::Arrival> ProbeSocket::receive() const {
    std::vector<Arrival> arrivals;
    for (const auto& [family, socket] : sockets_)
        for (const net::LinkSocket::Arrival& arrival : socket.receive_from())
            if (auto message = protocols::decode_probe(arrival.octets))
                arrivals.push_back({arrival.ifindex, arrival.from, std::move(*message)});
    return arrivals;
}

} // namespace bier::probing
