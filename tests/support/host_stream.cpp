#include "support/host_stream.hpp"

namespace bier::test {
namespace {

constexpr std::uint16_t stream_port = 5002;
constexpr std::chrono::milliseconds between_datagrams{10};
constexpr std::size_t longest_stream = 60'000;

} // namespace

HostStream::HostStream(Hosts& hosts, const std::string& sender, const Names& listeners,
                       const std::string& group)
    : hosts_(hosts), group_(address(group)),
      sender_(hosts[sender], hosts.interface_of(sender), group_, stream_port) {
    for (const std::string& name : listeners)
        join(name);
    thread_ = std::jthread([this](const std::stop_token& stop) {
        for (; !stop.stop_requested() && sent_ < longest_stream; sent_++) {
            sender_.send(std::to_string(sent_));
            std::this_thread::sleep_for(between_datagrams);
        }
    });
    await_all();
}

void HostStream::join(const std::string& name) {
    listeners_.emplace(name,
                       Listener{{hosts_[name], hosts_.interface_of(name), group_, stream_port}});
}

HostStream::Names HostStream::lacking(std::size_t first, std::size_t end) {
    Names names;
    for (auto& [name, listener] : listeners_) {
        while (const auto datagram = listener.socket.receive({}))
            if (!listener.got.insert(std::stoul(*datagram)).second)
                FAIL(name << " got datagram " << *datagram << " twice");
        if (std::cmp_less(
                std::distance(listener.got.lower_bound(first), listener.got.lower_bound(end)),
                end - first))
            names.push_back(name);
    }
    return names;
}

std::size_t HostStream::await_sent(std::size_t more) const {
    const std::size_t end = std::min(sent_ + more, longest_stream);
    while (sent_ < end)
        std::this_thread::sleep_for(between_datagrams);
    return end;
}

void HostStream::await_all() {
    Names names;
    eventually([&] {
        const std::size_t first = sent_;
        checked_ = await_sent(10);
        await_sent(3);
        names = lacking(first, checked_);
        return names.empty();
    });
    CAPTURE(names);
    REQUIRE(names.empty());
}

void HostStream::expect_whole(std::size_t more) {
    const std::size_t end = await_sent(more);
    eventually([&] { return lacking(checked_, end).empty(); });
    const Names names = lacking(std::exchange(checked_, end), end);
    CAPTURE(names);
    REQUIRE(names.empty());
}

} // namespace bier::test
