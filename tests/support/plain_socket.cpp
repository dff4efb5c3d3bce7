#include "support/plain_socket.hpp"

#include <random>

#include <netinet/udp.h>
#include <poll.h>

#include "base/error.hpp"
#include "lab/plumbing.hpp"
#include "net/socket_address.hpp"
#include "support/running.hpp"

namespace bier::test {

template <typename Value>
void PlainSocket::set(int ipv4_option, int ipv6_option, const Value& value) const {
    checked(setsockopt(socket_.get(), group_.is_ipv4() ? IPPROTO_IP : IPPROTO_IPV6,
                       group_.is_ipv4() ? ipv4_option : ipv6_option, &value, sizeof(value)),
            "set option {} for {}", ipv4_option, group_.text());
}

PlainSocket::PlainSocket(const lab::Namespace& netns, const std::string& group, std::uint16_t port)
    : netns_(netns), group_(address(group)), port_(port), socket_(netns.run([&] {
          return Fd(
              checked(socket(group_.family(), SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a socket"));
      })) {}

PlainSocket&& PlainSocket::join(const std::string& interface, const std::string& source) && {
    const int on = 1;
    checked(setsockopt(socket_.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)), "share a port");
    sockaddr_storage any = net::socket_address(address(group_.is_ipv4() ? "0.0.0.0" : "::"), port_);
    checked(bind(socket_.get(), net::generic(any), sizeof(any)), "bind a socket");
    set(IP_RECVTTL, IPV6_RECVHOPLIMIT, on);
    const std::uint32_t ifindex =
        interface.empty() ? 0 : number(lab::ifindex_in(netns_, interface));
    if (ifindex != 0)
        checked(setsockopt(socket_.get(), SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, sizeof(ifindex)),
                "bind a socket to {}", interface);
    if (source.empty())
        set(MCAST_JOIN_GROUP, MCAST_JOIN_GROUP, group_req{ifindex, net::socket_address(group_, 0)});
    else
        set(MCAST_JOIN_SOURCE_GROUP, MCAST_JOIN_SOURCE_GROUP,
            group_source_req{ifindex, net::socket_address(group_, 0),
                             net::socket_address(address(source), 0)});
    return std::move(*this);
}

PlainSocket&& PlainSocket::bind_to(const std::string& source) && {
    sockaddr_storage own = net::socket_address(address(source), 0);
    checked(bind(socket_.get(), net::generic(own), sizeof(own)), "bind a socket to {}", source);
    return std::move(*this);
}

PlainSocket&& PlainSocket::connect() && {
    sockaddr_storage to = net::socket_address(group_, port_);
    checked(::connect(socket_.get(), net::generic(to), sizeof(to)), "connect to {}", group_.text());
    is_connected_ = true;
    return std::move(*this);
}

PlainSocket&& PlainSocket::send_on(const std::string& interface) && {
    const IfIndex ifindex = lab::ifindex_in(netns_, interface);
    if (group_.is_ipv4())
        set(IP_MULTICAST_IF, 0, ip_mreqn{{}, {}, static_cast<int>(ifindex)});
    else
        set(0, IPV6_MULTICAST_IF, ifindex);
    return std::move(*this);
}

PlainSocket&& PlainSocket::with_ttl(int ttl) && {
    set(IP_MULTICAST_TTL, IPV6_MULTICAST_HOPS, ttl);
    return std::move(*this);
}

PlainSocket&& PlainSocket::segment_at(int size) && {
    checked(setsockopt(socket_.get(), IPPROTO_UDP, UDP_SEGMENT, &size, sizeof(size)),
            "set UDP GSO");
    return std::move(*this);
}

void PlainSocket::send(const std::string& data) const {
    sockaddr_storage to = net::socket_address(group_, port_);
    checked(sendto(socket_.get(), data.data(), data.size(), 0,
                   is_connected_ ? nullptr : net::generic(to), is_connected_ ? 0 : sizeof(to)),
            "send {} bytes to {}", data.size(), group_.text());
}

std::vector<Datagram> PlainSocket::collect(std::size_t expected) const {
    std::vector<Datagram> datagrams;
    for (pollfd wanted{socket_.get(), POLLIN, 0};
         poll(&wanted, 1, datagrams.size() < expected ? 3000 : 10) > 0;) {
        std::string data(65536, '\0');
        sockaddr_in6 from{};
        iovec room{data.data(), data.size()};
        std::array<std::uint8_t, CMSG_SPACE(sizeof(int))> control{};
        msghdr message{&from, sizeof(from), &room, 1, control.data(), control.size(), 0};
        data.resize(
            static_cast<std::size_t>(checked(recvmsg(socket_.get(), &message, 0), "receive")));
        const auto octets = std::bit_cast<std::array<std::uint8_t, sizeof(from)>>(from);
        datagrams.push_back(
            {std::move(data),
             Address::from(group_.is_ipv4()
                               ? net::Bytes(octets).subspan(offsetof(sockaddr_in, sin_addr), 4)
                               : net::Bytes(from.sin6_addr.s6_addr)),
             net::read_as<int>(net::Bytes(control).subspan(CMSG_LEN(0)))});
    }
    return datagrams;
}

void expect_datagram(const PlainSocket& sender, const Receivers& hear, const Receivers& deaf,
                     std::size_t size) {
    static std::minstd_rand random; // NOLINT(bugprone-random-generator-seed): any will do
    std::string data(size, '\0');
    std::ranges::generate(data, [] { return static_cast<char>(random()); });
    sender.send(data);
    for (std::size_t i = 0; i < hear.size(); i++) {
        INFO(size << " bytes at receiver " << i);
        const std::vector<Datagram> got = hear[i]->collect(1);
        CHECK(got.size() == 1);
        CHECK(std::ranges::all_of(got, [&](const Datagram& one) { return one.data == data; }));
    }
    for (std::size_t i = 0; i < deaf.size(); i++) {
        INFO("at bystander " << i);
        CHECK(deaf[i]->collect(0).empty());
    }
}

// A receiver that has had the latest datagram has no earlier one still to come.
void await_stream(const PlainSocket& sender, const Receivers& receivers) {
    static unsigned number = 0;
    REQUIRE(eventually([&] {
        const std::string latest = "is anyone there, " + std::to_string(++number);
        sender.send(latest);
        return std::ranges::count_if(receivers, [&](const PlainSocket* one) {
                   const std::vector<Datagram> got = one->collect(0);
                   return got.empty() || got.back().data != latest;
               }) == 0;
    }));
}

} // namespace bier::test
