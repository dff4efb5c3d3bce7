// Sends one IP protocol's unicast packets by the kernel, which routes and fragments them.
#pragma once

#include "base/address.hpp"
#include "base/fd.hpp"
#include "net/netlink.hpp"

namespace bier::net {

class RawSocket {
public:
    // It reads nothing, but keeps the kernel from answering that protocol with ICMP errors.
    RawSocket(int family, int protocol);

    // Returns whether the kernel took it.
    [[nodiscard]] bool send(const Address& from, const Address& to, Bytes payload) const;

private:
    Fd socket_;
};

} // namespace bier::net
