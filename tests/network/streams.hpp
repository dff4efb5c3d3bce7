// Light traffic of numbered datagrams from several hosts, and the sockets that listen to it.
#pragma once

#include <atomic>
#include <map>
#include <set>
#include <thread>

#include "lab/lab.hpp"
#include "lab/sockets.hpp"
#include "network/topology.hpp"

namespace bier::test {

// A datagram is full of these, so that each of its fragments tells whose it is.
struct Mark {
    static constexpr std::string_view start = "numbered";

    std::uint32_t datagram = 0;
    std::uint32_t offset = 0;

    // The first one that is whole.
    static std::optional<Mark> find_in(std::string_view octets);
};

class Streams {
public:
    struct Stream {
        std::size_t ingress = 0;
        Address group;
        std::vector<std::size_t> sizes; // which it sends in turn
        lab::UdpSender sender;
    };

    struct Listener {
        lab::UdpReceiver socket;
        std::set<std::size_t> got{};
        bool is_known = false; // to the ingress, and to its own router
    };

    // A stream, and the router whose host has joined it.
    using Join = std::pair<std::size_t, std::size_t>;

    static constexpr std::size_t count = 3;
    // So many datagrams in a row have each size of each stream.
    static constexpr std::size_t round = count * 4;

    Streams(const lab::Lab& lab, const Topology& topology, Dice& dice);

    void start();
    void stop() { thread_ = {}; }
    // The streams share one series of numbers, and take turns.
    [[nodiscard]] std::size_t sent() const { return sent_; }
    void await_sent(std::size_t end) const;

    void join(const Join& join);
    void leave(const Join& join) { listeners_.erase(join); }
    // Reads the sockets. Fails if a datagram has come twice or has changed.
    void receive();
    // Those of that range which are for that listener, and which it lacks.
    [[nodiscard]] std::vector<std::size_t> lacking(const Join& join, std::size_t first,
                                                   std::size_t end) const;

    [[nodiscard]] const Stream& stream(std::size_t index) const { return streams_.at(index); }
    [[nodiscard]] std::map<Join, Listener>& listeners() { return listeners_; }
    [[nodiscard]] std::string name_of(const Join& join) const;
    [[nodiscard]] std::string name_of(std::size_t datagram) const;

private:
    [[nodiscard]] const lab::Namespace& host(std::size_t router) const;
    [[nodiscard]] std::string contents_of(std::size_t datagram) const;

    const lab::Lab& lab_;
    std::vector<Stream> streams_;
    std::map<Join, Listener> listeners_;
    std::atomic<std::size_t> sent_ = 0;
    std::jthread thread_;
};

} // namespace bier::test
