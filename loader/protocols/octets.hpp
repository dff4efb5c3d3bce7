// Reading and writing numbers in network order.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/address.hpp"

namespace bier::protocols {

using Bytes = std::span<const std::uint8_t>;

// Reads past the end give zeros and leave it spent, so that a parser checks once.
class Cursor {
public:
    explicit Cursor(Bytes bytes) : rest_(bytes) {}

    Bytes take(std::size_t size) {
        is_short_ = is_short_ || size > rest_.size();
        const Bytes taken = rest_.first(is_short_ ? 0 : size);
        rest_ = is_short_ ? Bytes{} : rest_.subspan(size);
        return taken;
    }

    template <typename Number>
    Number number(std::size_t size = sizeof(Number)) {
        std::uint64_t value = 0;
        for (const std::uint8_t octet : take(size))
            value = value << 8 | octet;
        return static_cast<Number>(value);
    }

    std::uint8_t u8() { return number<std::uint8_t>(); }
    std::uint16_t u16() { return number<std::uint16_t>(); }
    std::uint32_t u32() { return number<std::uint32_t>(); }
    Address address(std::size_t size) { return Address::from(take(size)); }

    [[nodiscard]] Bytes rest() const { return rest_; }
    [[nodiscard]] bool is_short() const { return is_short_; }

private:
    Bytes rest_;
    bool is_short_ = false;
};

} // namespace bier::protocols
