#include "net/raw_socket.hpp"

#include <linux/filter.h>

#include "base/error.hpp"
#include "net/socket_address.hpp"

namespace bier::net {

RawSocket::RawSocket(int family, int protocol)
    : socket_(checked(socket(family, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, protocol),
                      "open a raw socket")) {
    sock_filter nothing = BPF_STMT(BPF_RET | BPF_K, 0);
    const sock_fprog filter{1, &nothing};
    const int may_fragment = IP_PMTUDISC_DONT;
    checked(setsockopt(socket_.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)),
            "filter a raw socket");
    if (family == AF_INET)
        checked(setsockopt(socket_.get(), IPPROTO_IP, IP_MTU_DISCOVER, &may_fragment,
                           sizeof(may_fragment)),
                "let a raw socket fragment");
}

bool RawSocket::send(const Address& from, const Address& to, Bytes payload) const {
    sockaddr_storage destination = socket_address(to, 0);
    iovec data{const_cast<std::uint8_t*>(payload.data()), payload.size()};
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
    msghdr message{&destination, sizeof(destination), &data, 1, control.data(), 0, 0};
    const auto set_source = [&](int level, int type, const auto& info) {
        const cmsghdr header{CMSG_LEN(sizeof(info)), level, type};
        std::memcpy(control.data(), &header, sizeof(header));
        std::memcpy(&control.at(CMSG_LEN(0)), &info, sizeof(info));
        message.msg_controllen = CMSG_SPACE(sizeof(info));
    };
    if (to.is_ipv4())
        set_source(IPPROTO_IP, IP_PKTINFO, in_pktinfo{0, read_as<in_addr>(from.wire()), {}});
    else
        set_source(IPPROTO_IPV6, IPV6_PKTINFO, in6_pktinfo{read_as<in6_addr>(from.wire()), 0});
    return sendmsg(socket_.get(), &message, 0) >= 0;
}

} // namespace bier::net
