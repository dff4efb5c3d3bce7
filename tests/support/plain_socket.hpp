// A UDP socket that has no option but those which a test asks for.
#pragma once

#include <optional>

#include "base/address.hpp"
#include "lab/namespace.hpp"

namespace bier::test {

struct Datagram {
    std::string data;
    Address source;
    int ttl = 0;
};

class PlainSocket {
public:
    PlainSocket(const lab::Namespace& netns, const std::string& group, std::uint16_t port = 5000);

    // An empty name leaves the interface to the kernel. With a name, the socket takes only what
    // arrives there, as Java's do.
    PlainSocket&& join(const std::string& interface = "", const std::string& source = "") &&;
    PlainSocket&& bind_to(const std::string& source) &&;
    PlainSocket&& connect() &&;
    PlainSocket&& send_on(const std::string& interface) &&;
    PlainSocket&& with_ttl(int ttl) &&;
    PlainSocket&& segment_at(int size) &&;

    void send(const std::string& data) const;
    // Waits for that many, and then briefly for any that should not come.
    [[nodiscard]] std::vector<Datagram> collect(std::size_t expected) const;

private:
    template <typename Value>
    void set(int ipv4_option, int ipv6_option, const Value& value) const;

    lab::Namespace netns_;
    Address group_;
    std::uint16_t port_;
    Fd socket_;
    bool is_connected_ = false;
};

using Receivers = std::vector<const PlainSocket*>;

// Sends a datagram of that size. Each of `hear` must get it once, and the others not at all.
void expect_datagram(const PlainSocket& sender, const Receivers& hear, const Receivers& deaf = {},
                     std::size_t size = 100);
// For after a join that takes a moment: sends until each of them hears.
void await_stream(const PlainSocket& sender, const Receivers& receivers);

} // namespace bier::test
