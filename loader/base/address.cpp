#include "base/address.hpp"

#include <algorithm>
#include <charconv>

#include <arpa/inet.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

namespace bier {
namespace {

constexpr std::array<std::uint8_t, 12> ipv4_mapped{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
constexpr unsigned ipv4_mapped_bits = 96;

} // namespace

std::optional<Address> Address::parse(std::string_view text) {
    if (text.find('\0') != std::string_view::npos)
        return std::nullopt;
    const std::string terminated(text);
    Address address;
    if (inet_pton(AF_INET6, terminated.c_str(), address.octets.data()) == 1)
        return address;
    std::array<std::uint8_t, 4> ipv4{};
    if (inet_pton(AF_INET, terminated.c_str(), ipv4.data()) == 1)
        return from(ipv4);
    return std::nullopt;
}

Address Address::from(std::span<const std::uint8_t> wire) {
    Address address;
    std::ranges::copy(ipv4_mapped, address.octets.begin());
    wire = wire.first(std::min(wire.size(), address.octets.size()));
    std::ranges::copy_backward(wire, address.octets.end());
    return address;
}

std::span<const std::uint8_t> Address::wire() const {
    return std::span<const std::uint8_t>(octets).subspan(is_ipv4() ? ipv4_mapped.size() : 0);
}

std::string Address::text() const {
    std::array<char, INET6_ADDRSTRLEN> buffer{};
    return inet_ntop(family(), wire().data(), buffer.data(), buffer.size());
}

int Address::family() const {
    return is_ipv4() ? AF_INET : AF_INET6;
}

bool Address::is_ipv4() const {
    return std::equal(ipv4_mapped.begin(), ipv4_mapped.end(), octets.begin());
}

Address Address::unspecified() const {
    const Address zeros;
    return from(std::span(zeros.octets).first(wire().size()));
}

bool Address::is_multicast() const {
    return is_ipv4() ? wire()[0] >> 4 == 0xe : octets[0] == 0xff;
}

bool Address::is_routable() const {
    const auto octet = wire();
    if (is_ipv4() && is_multicast())
        return octet[0] != 224 || octet[1] != 0 || octet[2] != 0;
    if (is_ipv4())
        return octet[0] != 0 && octet[0] != 127 && octet[0] < 224 &&
               (octet[0] != 169 || octet[1] != 254);
    if (is_multicast())
        return (octet[1] & 0xf) > 2;
    const bool link_local = octet[0] == 0xfe && (octet[1] & 0xc0) == 0x80;
    return !link_local && std::ranges::any_of(octet.first(8), [](auto one) { return one != 0; });
}

std::optional<Prefix> Prefix::parse(std::string_view text) {
    const auto slash = text.find('/');
    const auto address = Address::parse(text.substr(0, slash));
    if (!address)
        return std::nullopt;
    if (slash == std::string_view::npos)
        return Prefix{*address};
    const std::string_view digits = text.substr(slash + 1);
    std::uint8_t given = 0;
    const auto [end, error] = std::from_chars(digits.begin(), digits.end(), given);
    const unsigned length = given + (text.find(':') < slash ? 0 : ipv4_mapped_bits);
    if (error != std::errc{} || end != digits.end() || length > 128)
        return std::nullopt;
    return Prefix{*address, static_cast<std::uint8_t>(length)};
}

std::string Prefix::text() const {
    return fmt::format("{}/{}", address.text(), wire_length());
}

std::uint8_t Prefix::wire_length() const {
    return static_cast<std::uint8_t>(address.is_ipv4() ? length - ipv4_mapped_bits : length);
}

Prefix Prefix::without_host_bits() const {
    Prefix prefix = *this;
    if (const std::span rest = std::span(prefix.address.octets).subspan(std::min(length / 8U, 16U));
        !rest.empty()) {
        rest[0] &= static_cast<std::uint8_t>(0xff00U >> (length % 8));
        std::ranges::fill(rest.subspan(1), 0);
    }
    return prefix;
}

Mac Mac::from(std::span<const std::uint8_t> wire) {
    Mac mac;
    if (wire.size() == mac.octets.size())
        std::ranges::copy(wire, mac.octets.begin());
    return mac;
}

Mac Mac::of_group(const Address& group) {
    const auto& octet = group.octets;
    if (group.is_ipv4())
        return {{1, 0, 0x5e, static_cast<std::uint8_t>(octet[13] & 0x7f), octet[14], octet[15]}};
    return {{0x33, 0x33, octet[12], octet[13], octet[14], octet[15]}};
}

std::string Mac::text() const {
    return fmt::format("{:02x}", fmt::join(octets, ":"));
}

} // namespace bier
