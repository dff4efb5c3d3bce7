// Netlink requests and replies, over libmnl.
#pragma once

#include <cstring>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <libmnl/libmnl.h>

#include "base/owned.hpp"

namespace bier::net {

using Bytes = std::span<const std::uint8_t>;

// An interface's other names alone may fill 64 KiB.
inline constexpr std::size_t longest_datagram = std::size_t{128} << 10;

// A value from the start of `bytes`, with zeros for what they lack.
template <typename T>
T read_as(Bytes bytes) {
    T value{};
    if (!bytes.empty())
        std::memcpy(&value, bytes.data(), std::min(bytes.size(), sizeof(T)));
    return value;
}

inline Bytes payload_of(const nlmsghdr* message) {
    return {static_cast<const std::uint8_t*>(mnl_nlmsg_get_payload(message)),
            mnl_nlmsg_get_payload_len(message)};
}

class Attributes {
public:
    explicit Attributes(Bytes bytes) : bytes_(bytes) {}

    [[nodiscard]] std::optional<Bytes> find(std::uint16_t type) const;
    [[nodiscard]] Attributes nested(std::uint16_t type) const;
    [[nodiscard]] std::string text(std::uint16_t type) const;
    // Of an attribute that may stand several times.
    [[nodiscard]] std::vector<std::string> texts(std::uint16_t type) const;

    template <typename T>
    [[nodiscard]] std::optional<T> get(std::uint16_t type) const {
        const auto bytes = find(type);
        return bytes ? std::optional(read_as<T>(*bytes)) : std::nullopt;
    }

private:
    Bytes bytes_;
};

// A reply is a fixed header of its family, and then attributes.
template <typename Header>
std::pair<Header, Attributes> split(Bytes reply) {
    return {read_as<Header>(reply),
            Attributes(reply.subspan(std::min(reply.size(), MNL_ALIGN(sizeof(Header)))))};
}

class Request {
public:
    template <typename Header>
    Request(std::uint16_t type, unsigned flags, const Header& header) : Request(type, flags) {
        append(header);
    }

    // Without an attribute around it.
    template <typename T>
    Request& append(const T& value) {
        std::memcpy(mnl_nlmsg_put_extra_header(message(), sizeof(T)), &value, sizeof(T));
        return *this;
    }

    template <typename T>
    Request& put(std::uint16_t type, const T& value) {
        return put_bytes(type, {reinterpret_cast<const std::uint8_t*>(&value), sizeof(T)});
    }

    Request& put_bytes(std::uint16_t type, Bytes bytes);
    Request& put_text(std::uint16_t type, std::string_view text);
    Request& nest(std::uint16_t type, const std::function<void()>& fill);

    nlmsghdr* message() { return buffer_.data(); }

private:
    Request(std::uint16_t type, unsigned flags);

    std::vector<nlmsghdr> buffer_;
};

struct Answer {
    int error = 0;      // an errno
    std::string reason; // the kernel's own words, or else the errno's
    std::vector<std::vector<std::uint8_t>> replies;
};

// Talks to the network namespace that the thread was in when it was made.
class Netlink {
public:
    explicit Netlink(int protocol = NETLINK_ROUTE);

    // A dump that a change interrupts is started again, for some seconds.
    Answer ask(Request& request);
    // Fails with "cannot <action>: <reason>".
    std::vector<std::vector<std::uint8_t>> require(Request& request, std::string_view action);

private:
    Answer ask_once(Request& request);

    Owned<mnl_socket, mnl_socket_close> socket_;
    std::vector<nlmsghdr> buffer_;
    std::uint32_t sequence_ = 0;
};

} // namespace bier::net
