// Traffic for a lab: raw frames, and multicast from ordinary sockets.
#pragma once

#include <chrono>
#include <map>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "lab/namespace.hpp"

namespace bier::lab {

using Octets = std::vector<std::uint8_t>;

struct Frame {
    std::string interface;
    Octets octets;

    auto operator<=>(const Frame&) const = default;
};

// On all the interfaces that a namespace has when it is made.
class PacketSocket {
public:
    enum class Mode : std::uint8_t { send_only, capture };

    explicit PacketSocket(const Namespace& netns, Mode mode = Mode::capture);

    void send(const std::string& interface, const Octets& frame) const;
    // The next frame that arrived; never one that left.
    [[nodiscard]] std::optional<Frame> receive(std::chrono::milliseconds timeout) const;

private:
    Fd socket_;
    std::map<std::string, int> indexes_;
    std::map<int, std::string> names_;
};

class UdpSender {
public:
    UdpSender(const Namespace& netns, const std::string& interface, const Address& group,
              std::uint16_t port, int ttl = 16, const std::optional<Address>& source = {});

    void send(std::string_view datagram) const;
    // From now on the kernel cuts what is sent into datagrams of this size (UDP GSO).
    void segment_at(int size) const;

private:
    Fd socket_;
};

class UdpReceiver {
public:
    // With a source, it joins for that one alone.
    UdpReceiver(const Namespace& netns, const std::string& interface, const Address& group,
                std::uint16_t port, const std::optional<Address>& source = {});

    void block(const Address& source) const;
    [[nodiscard]] std::optional<std::string> receive(std::chrono::milliseconds timeout) const;
    // When the kernel took in the datagram that was received last. The first call starts the clock,
    // so it and any soon after give the time of the call.
    [[nodiscard]] std::chrono::system_clock::time_point last_arrival() const;
    // Waits for `expected` datagrams, and then briefly for any that should not come.
    [[nodiscard]] std::vector<std::string> collect(std::size_t expected) const;
    // Up to `most` that have arrived, with one system call. Each gets an equal share of `buffer`.
    [[nodiscard]] std::vector<std::string_view> take_waiting(std::string& buffer,
                                                             std::size_t most) const;

private:
    void set_source(int option, const Address& source) const;

    Fd socket_;
    Address group_;
    IfIndex ifindex_;
};

} // namespace bier::lab
