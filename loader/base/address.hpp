// IP and MAC addresses, and prefixes. One type holds an address of either IP version.
#pragma once

#include <array>
#include <bit>
#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include <endian.h>

namespace bier {

// An IPv6 address, or an IPv4 address mapped into ::ffff:0:0/96.
struct Address {
    std::array<std::uint8_t, 16> octets{};

    static std::optional<Address> parse(std::string_view text);
    // From 4 or 16 octets.
    static Address from(std::span<const std::uint8_t> wire);

    // 4 or 16 octets.
    [[nodiscard]] std::span<const std::uint8_t> wire() const;
    [[nodiscard]] std::string text() const;
    [[nodiscard]] int family() const;
    [[nodiscard]] bool is_ipv4() const;
    // All zeros, in the same family.
    [[nodiscard]] Address unspecified() const;
    [[nodiscard]] bool is_multicast() const;
    // Whether a router may forward packets to this group, or from this unicast address.
    [[nodiscard]] bool is_routable() const;

    // Octet by octet, but without a call to memcmp; large maps spend their time here.
    std::strong_ordering operator<=>(const Address& other) const {
        return halves() <=> other.halves();
    }
    bool operator==(const Address& other) const { return halves() == other.halves(); }
    [[nodiscard]] std::pair<std::uint64_t, std::uint64_t> halves() const {
        const auto words = std::bit_cast<std::array<std::uint64_t, 2>>(octets);
        return {be64toh(words[0]), be64toh(words[1])};
    }
};

struct Prefix {
    Address address;
    std::uint8_t length = 128; // of the mapped form, so 96 and up for IPv4

    // An address without a length is a host prefix.
    static std::optional<Prefix> parse(std::string_view text);

    [[nodiscard]] std::string text() const;
    [[nodiscard]] std::uint8_t wire_length() const;
    [[nodiscard]] Prefix without_host_bits() const;
    [[nodiscard]] bool contains(const Address& other) const {
        return Prefix{other, length}.without_host_bits().address == address;
    }

    auto operator<=>(const Prefix&) const = default;
};

struct Mac {
    std::array<std::uint8_t, 6> octets{};

    static Mac from(std::span<const std::uint8_t> wire);
    // To which Ethernet sends that group's packets.
    static Mac of_group(const Address& group);
    [[nodiscard]] std::string text() const;

    auto operator<=>(const Mac&) const = default;
};

} // namespace bier
