#include "lab/sockets.hpp"

#include <bit>
#include <thread>

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <poll.h>
#include <sys/ioctl.h>

#include "base/error.hpp"
#include "lab/plumbing.hpp"
#include "net/socket_address.hpp"

namespace bier::lab {
namespace {

using namespace std::chrono_literals;
using net::generic;
using net::socket_address;

template <typename Value>
void set_option(const Fd& socket, int level, int option, const Value& value) {
    checked(setsockopt(socket.get(), level, option, &value, sizeof(value)), "set socket option {}",
            option);
}

Fd open_socket(const Namespace& netns, int family, int type, int protocol) {
    Fd result = netns.run([&] {
        return Fd(checked(socket(family, type | SOCK_CLOEXEC, protocol), "open a socket"));
    });
    set_option(result, SOL_SOCKET, SO_RCVBUFFORCE, 256 << 20); // a test reads after it has sent
    return result;
}

// The size of the next message, once there is one.
std::optional<std::size_t> wait_for(const Fd& socket, std::chrono::milliseconds timeout) {
    pollfd wanted{socket.get(), POLLIN, 0};
    if (poll(&wanted, 1, static_cast<int>(timeout.count())) <= 0)
        return std::nullopt;
    const auto size = recv(socket.get(), nullptr, 0, MSG_PEEK | MSG_TRUNC | MSG_DONTWAIT);
    return size < 0 ? std::nullopt : std::optional(static_cast<std::size_t>(size));
}

void bind_to(const Fd& socket, sockaddr_storage address) {
    checked(bind(socket.get(), generic(address), sizeof(address)), "bind a socket");
}

} // namespace

PacketSocket::PacketSocket(const Namespace& netns, Mode mode)
    : socket_(
          open_socket(netns, AF_PACKET, SOCK_RAW, mode == Mode::capture ? htons(ETH_P_ALL) : 0)) {
    set_option(socket_, SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
    set_option(socket_, SOL_PACKET, PACKET_AUXDATA, 1);
    for (const net::Interface& interface : netns.configure(net::list_interfaces)) {
        indexes_[interface.name] = static_cast<int>(interface.ifindex);
        names_[static_cast<int>(interface.ifindex)] = interface.name;
    }
}

void PacketSocket::send(const std::string& interface, const Octets& frame) const {
    sockaddr_ll to{};
    to.sll_family = AF_PACKET;
    to.sll_ifindex = indexes_.at(interface);
    // A veth refuses frames while its ring is full, as when the kernel polls the far end late.
    for (int waits = 0;; waits++) {
        const auto sent =
            sendto(socket_.get(), frame.data(), frame.size(), 0, generic(to), sizeof(to));
        if (sent >= 0 || errno != ENOBUFS || waits == 1000) {
            checked(sent, "send a frame on {}", interface);
            return;
        }
        std::this_thread::sleep_for(1ms);
    }
}

std::optional<Frame> PacketSocket::receive(std::chrono::milliseconds timeout) const {
    const auto size = wait_for(socket_, timeout);
    if (!size)
        return std::nullopt;
    Octets octets(*size);
    sockaddr_ll from{};
    iovec data{octets.data(), octets.size()};
    std::array<std::uint8_t, CMSG_SPACE(sizeof(tpacket_auxdata))> control{};
    msghdr message{&from, sizeof(from), &data, 1, control.data(), control.size(), 0};
    checked(recvmsg(socket_.get(), &message, 0), "receive a frame");
    const auto extra = net::read_as<tpacket_auxdata>(net::Bytes(control).subspan(CMSG_LEN(0)));
    // The kernel has taken the outer VLAN tag out of the frame.
    if ((extra.tp_status & TP_STATUS_VLAN_VALID) != 0) {
        const auto tag = std::bit_cast<std::array<std::uint8_t, 4>>(
            htonl(std::uint32_t{extra.tp_vlan_tpid} << 16 | extra.tp_vlan_tci));
        octets.insert(octets.begin() + offsetof(ethhdr, h_proto), tag.begin(), tag.end());
    }
    const auto name = names_.find(from.sll_ifindex);
    return Frame{name != names_.end() ? name->second : "", std::move(octets)};
}

UdpSender::UdpSender(const Namespace& netns, const std::string& interface, const Address& group,
                     std::uint16_t port, int ttl, const std::optional<Address>& source)
    : socket_(open_socket(netns, group.family(), SOCK_DGRAM, 0)) {
    const IfIndex ifindex = ifindex_in(netns, interface);
    // Without the loop, whatever a receiver beside the sender gets has come through the router.
    if (group.is_ipv4()) {
        set_option(socket_, IPPROTO_IP, IP_MULTICAST_IF,
                   ip_mreqn{{}, {}, static_cast<int>(ifindex)});
        set_option(socket_, IPPROTO_IP, IP_MULTICAST_TTL, ttl);
        set_option(socket_, IPPROTO_IP, IP_MULTICAST_LOOP, 0);
    } else {
        set_option(socket_, IPPROTO_IPV6, IPV6_MULTICAST_IF, ifindex);
        set_option(socket_, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, ttl);
        set_option(socket_, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0);
    }
    if (source)
        bind_to(socket_, socket_address(*source, 0));
    sockaddr_storage to = socket_address(group, port, ifindex);
    checked(connect(socket_.get(), generic(to), sizeof(to)), "send to {}", group.text());
}

void UdpSender::send(std::string_view datagram) const {
    checked(::send(socket_.get(), datagram.data(), datagram.size(), 0), "send a datagram");
}

void UdpSender::segment_at(int size) const {
    set_option(socket_, IPPROTO_UDP, UDP_SEGMENT, size);
}

UdpReceiver::UdpReceiver(const Namespace& netns, const std::string& interface, const Address& group,
                         std::uint16_t port, const std::optional<Address>& source)
    : socket_(open_socket(netns, group.family(), SOCK_DGRAM, 0)), group_(group),
      ifindex_(ifindex_in(netns, interface)) {
    set_option(socket_, SOL_SOCKET, SO_REUSEADDR, 1);
    bind_to(socket_, socket_address(group, port, ifindex_));
    if (source)
        set_source(MCAST_JOIN_SOURCE_GROUP, *source);
    else
        set_option(socket_, group.is_ipv4() ? IPPROTO_IP : IPPROTO_IPV6, MCAST_JOIN_GROUP,
                   group_req{number(ifindex_), socket_address(group, 0)});
}

void UdpReceiver::set_source(int option, const Address& source) const {
    set_option(
        socket_, group_.is_ipv4() ? IPPROTO_IP : IPPROTO_IPV6, option,
        group_source_req{number(ifindex_), socket_address(group_, 0), socket_address(source, 0)});
}

void UdpReceiver::block(const Address& source) const {
    set_source(MCAST_BLOCK_SOURCE, source);
}

std::optional<std::string> UdpReceiver::receive(std::chrono::milliseconds timeout) const {
    const auto size = wait_for(socket_, timeout);
    if (!size)
        return std::nullopt;
    std::string datagram(*size, '\0');
    checked(recv(socket_.get(), datagram.data(), datagram.size(), 0), "receive a datagram");
    return datagram;
}

std::chrono::system_clock::time_point UdpReceiver::last_arrival() const {
    timespec time{};
    checked(ioctl(socket_.get(), SIOCGSTAMPNS, &time), "ask when a datagram arrived");
    return std::chrono::system_clock::time_point(std::chrono::seconds(time.tv_sec) +
                                                 std::chrono::nanoseconds(time.tv_nsec));
}

std::vector<std::string_view> UdpReceiver::take_waiting(std::string& buffer,
                                                        std::size_t most) const {
    const std::size_t share = buffer.size() / most;
    std::vector<iovec> places(most);
    std::vector<mmsghdr> messages(most);
    for (std::size_t i = 0; i < most; i++) {
        places[i] = {&buffer[i * share], share};
        messages[i].msg_hdr.msg_iov = &places[i];
        messages[i].msg_hdr.msg_iovlen = 1;
    }
    const int count = recvmmsg(socket_.get(), messages.data(), static_cast<unsigned>(most),
                               MSG_DONTWAIT, nullptr);
    std::vector<std::string_view> datagrams(static_cast<std::size_t>(
        count < 0 && errno == EAGAIN ? 0 : checked(count, "receive datagrams")));
    for (std::size_t i = 0; i < datagrams.size(); i++)
        datagrams[i] = {&buffer[i * share], messages[i].msg_len};
    return datagrams;
}

std::vector<std::string> UdpReceiver::collect(std::size_t expected) const {
    std::vector<std::string> datagrams;
    while (auto datagram = receive(datagrams.size() < expected ? 3000ms : 5ms))
        datagrams.push_back(std::move(*datagram));
    return datagrams;
}

} // namespace bier::lab
