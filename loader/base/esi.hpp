// An Ethernet Segment Identifier (ESI) names a site that has links to several routers (RFC 7432
// section 5).
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace bier {

struct Esi {
    std::array<std::uint8_t, 10> octets{};

    // Ten pairs of hexadecimal digits with colons between them.
    static std::optional<Esi> parse(std::string_view text);

    [[nodiscard]] std::string text() const;
    [[nodiscard]] bool is_single_homed() const { return *this == Esi{}; }
    [[nodiscard]] bool is_max() const;

    auto operator<=>(const Esi&) const = default;
};

} // namespace bier
