// Frames of a control protocol on one interface.
#pragma once

#include "base/fd.hpp"
#include "net/interfaces.hpp"

namespace bier::net {

class LinkSocket {
public:
    // Takes what arrives for these groups, also on a member of a bond.
    LinkSocket(const Interface& interface, const std::vector<Mac>& groups);

    [[nodiscard]] int fd() const { return socket_.get(); }
    // One that cannot be sent is lost, as on the wire.
    void send(Bytes frame) const;
    // Some of the frames that wait. Never blocks.
    [[nodiscard]] std::vector<std::vector<std::uint8_t>> receive() const;

private:
    Fd socket_;
};

} // namespace bier::net
