// Reading and writing numbers in network order.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "base/address.hpp"
#include "base/esi.hpp"

namespace bier::protocols {

using Octets = std::vector<std::uint8_t>;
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

// Each value is cut to its field.
class Writer {
public:
    Writer& number(std::uint64_t value, std::size_t size) {
        while (size-- > 0)
            octets_.push_back(static_cast<std::uint8_t>(value >> (8 * size)));
        return *this;
    }

    Writer& u8(std::uint64_t value) { return number(value, 1); }
    Writer& u16(std::uint64_t value) { return number(value, 2); }
    Writer& u32(std::uint64_t value) { return number(value, 4); }

    Writer& put(Bytes bytes) {
        std::ranges::copy(bytes, std::back_inserter(octets_));
        return *this;
    }

    [[nodiscard]] Bytes bytes() const { return octets_; }
    Octets take() { return std::exchange(octets_, {}); }

private:
    Octets octets_;
};

// The value of an ESI sub-TLV, in either IGP. Returns how many things in it were malformed.
inline std::size_t read_esis(Bytes value, std::vector<Esi>& esis) {
    if (value.size() % sizeof(Esi) != 0)
        return 1;
    std::size_t reserved = 0;
    for (; !value.empty(); value = value.subspan(sizeof(Esi))) {
        Esi esi;
        std::ranges::copy(value.first(sizeof(Esi)), esi.octets.begin());
        if (esi.is_max())
            reserved++;
        else if (!esi.is_single_homed())
            esis.push_back(esi);
    }
    return reserved;
}

} // namespace bier::protocols
