#include "base/esi.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"

namespace bier {

std::optional<Esi> Esi::parse(std::string_view text) {
    const auto read = parse_hex(text, ':');
    Esi esi;
    if (!read || read->size() != esi.octets.size() || text.size() != (esi.octets.size() * 3) - 1)
        return std::nullopt;
    std::ranges::copy(*read, esi.octets.begin());
    return esi;
}

std::string Esi::text() const {
    return fmt::format("{:02x}", fmt::join(octets, ":"));
}

bool Esi::is_max() const {
    return std::ranges::all_of(octets, [](std::uint8_t octet) { return octet == 0xff; });
}

} // namespace bier
