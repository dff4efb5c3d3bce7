#include "network/streams.hpp"

#include <cstring>

#include <fmt/format.h>

#include "base/error.hpp"
#include "net/ethtool.hpp"

namespace bier::test {
namespace {

constexpr std::uint16_t streams_port = 5003;
constexpr std::chrono::milliseconds streams_interval{10};
constexpr std::size_t mark_size = Mark::start.size() + sizeof(Mark);

} // namespace

std::optional<Mark> Mark::find_in(std::string_view octets) {
    const std::size_t place = octets.find(start);
    if (place == std::string_view::npos || place + mark_size > octets.size())
        return std::nullopt;
    Mark mark;
    std::memcpy(&mark, &octets[place + start.size()], sizeof(mark));
    return mark;
}

Streams::Streams(const lab::Lab& lab, const Topology& topology, Dice& dice) : lab_(lab) {
    for (std::size_t i = 0; i < count; i++) {
        const std::size_t ingress = dice.among(topology.edge_routers());
        const bool is_ipv4 = i == 0 || (i == 2 && dice.one_in(2));
        const Address group = lab::numbered(is_ipv4 ? "239.1.1.0" : "ff1e::100", i + 1);
        const std::size_t headers = is_ipv4 ? 28 : 48;
        const std::size_t narrow = std::min(dice.among(topology.links).mtu, topology.lan_mtu);
        // Small, about as much as some link carries, all that the LAN does, and more than that.
        const std::vector sizes{mark_size + dice.below(1000), narrow - headers - dice.below(200),
                                topology.lan_mtu - headers, topology.lan_mtu + dice.below(3000)};
        // Only a finished checksum keeps a packet in XDP.
        host(ingress).run(
            [&] { net::set_offload("eth0", net::Offload::tx_checksum, dice.one_in(4)); });
        streams_.push_back({ingress, group, sizes, {host(ingress), "eth0", group, streams_port}});
    }
}

const lab::Namespace& Streams::host(std::size_t router) const {
    return lab_.node(lab::host_node(Topology::name_of(router), "lan"));
}

std::string Streams::contents_of(std::size_t datagram) const {
    const std::size_t size = streams_[datagram % count].sizes.at(datagram % round / count);
    std::string contents(size, '\0');
    for (std::size_t place = 0; place + mark_size <= size; place += mark_size) {
        const Mark mark{static_cast<std::uint32_t>(datagram), static_cast<std::uint32_t>(place)};
        Mark::start.copy(&contents[place], Mark::start.size());
        std::memcpy(&contents[place + Mark::start.size()], &mark, sizeof(mark));
    }
    return contents;
}

void Streams::start() {
    thread_ = std::jthread([this](const std::stop_token& stop) {
        for (; !stop.stop_requested(); std::this_thread::sleep_for(streams_interval))
            try {
                streams_[sent_ % count].sender.send(contents_of(sent_));
                sent_++;
            } catch (const Error&) { // NOLINT(bugprone-empty-catch)
                // Packet Too Big makes one send fail, and that datagram is sent again.
            }
    });
}

void Streams::await_sent(std::size_t end) const {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
    for (; sent_ < end; std::this_thread::sleep_for(streams_interval))
        if (std::chrono::steady_clock::now() > deadline)
            fail("{} cannot be sent", name_of(sent_));
}

void Streams::join(const Join& join) {
    listeners_.emplace(
        join, Listener{{host(join.second), "eth0", stream(join.first).group, streams_port}});
}

void Streams::receive() {
    for (auto& [join, listener] : listeners_)
        while (const auto contents = listener.socket.receive({})) {
            const std::size_t datagram = Mark::find_in(*contents).value_or(Mark{}).datagram;
            if (datagram % count != join.first || *contents != contents_of(datagram))
                fail("{} got {} bytes that nobody has sent", name_of(join), contents->size());
            if (!listener.got.insert(datagram).second)
                fail("{} got {} twice", name_of(join), name_of(datagram));
        }
}

std::vector<std::size_t> Streams::lacking(const Join& join, std::size_t first,
                                          std::size_t end) const {
    std::vector<std::size_t> datagrams;
    for (std::size_t datagram = first; datagram < end; datagram++)
        if (datagram % count == join.first && !listeners_.at(join).got.contains(datagram))
            datagrams.push_back(datagram);
    return datagrams;
}

std::string Streams::name_of(const Join& join) const {
    return fmt::format("the listener to {} at {}", stream(join.first).group.text(),
                       Topology::name_of(join.second));
}

std::string Streams::name_of(std::size_t datagram) const {
    return fmt::format("datagram {} ({} bytes from {})", datagram, contents_of(datagram).size(),
                       Topology::name_of(stream(datagram % count).ingress));
}

} // namespace bier::test
