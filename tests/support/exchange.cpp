#include "support/exchange.hpp"

#include "base/error.hpp"
#include "net/socket_address.hpp"
#include "support/packets.hpp"

namespace bier::test {
namespace {

Fd open_in(const lab::Namespace& netns, int family, int type) {
    Fd result = netns.run([&] { return Fd(checked(socket(family, type, 0), "open a socket")); });
    const timeval patience{3, 0};
    for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO})
        setsockopt(result.get(), SOL_SOCKET, option, &patience, sizeof(patience));
    return result;
}

} // namespace

std::optional<Address> exchange_with(const lab::Namespace& client, const lab::Namespace& server,
                                     const std::string& to, int type, std::uint16_t port) {
    Fd served = open_in(server, AF_INET6, type);
    const Fd asking = open_in(client, address(to).family(), type);
    static std::uint16_t unused_port = 8000;
    port = port != 0 ? port : ++unused_port;
    sockaddr_storage any = net::socket_address({}, port);
    sockaddr_storage target = net::socket_address(address(to), port);
    checked(bind(served.get(), net::generic(any), sizeof(any)), "bind a socket");
    if (type == SOCK_STREAM) {
        listen(served.get(), 1);
        if (connect(asking.get(), net::generic(target), sizeof(target)) != 0)
            return std::nullopt;
        served = Fd(accept(served.get(), nullptr, nullptr));
    }
    char octet = '?';
    sockaddr_in6 from{};
    socklen_t size = sizeof(from);
    sendto(asking.get(), &octet, 1, 0, net::generic(target), sizeof(target));
    if (recvfrom(served.get(), &octet, 1, 0, net::generic(from), &size) != 1)
        return std::nullopt;
    size = sizeof(from);
    getpeername(served.get(), net::generic(from), &size);
    sendto(served.get(), &octet, 1, 0, net::generic(from), sizeof(from));
    return recv(asking.get(), &octet, 1, 0) == 1
               ? std::optional(Address::from(from.sin6_addr.s6_addr))
               : std::nullopt;
}

} // namespace bier::test
