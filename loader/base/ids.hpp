// A distinct type for each kind of number, so that the compiler refuses one in place of another.
#pragma once

#include <cstdint>
#include <type_traits>

namespace bier {

enum class BfrId : std::uint16_t {};
enum class SubDomainId : std::uint8_t {};
enum class SetId : std::uint8_t {}; // the SI
enum class BiftId : std::uint32_t {};
enum class Bsl : std::uint16_t {};     // in bits
enum class IfIndex : std::uint32_t {}; // unique only within a network namespace
enum class Cpu : std::uint16_t {};
enum class RouterIndex : std::uint32_t {};   // into Domain::routers
enum class NeighborIndex : std::uint16_t {}; // into Plan::neighbors
enum class TunnelIndex : std::uint16_t {};   // into Plan::tunnels
enum class Digest : std::uint64_t {};        // of what a domain file means; never 0 for a real one

inline constexpr IfIndex loopback{1};

template <typename Id>
    requires std::is_enum_v<Id>
constexpr std::uint32_t number(Id id) {
    return static_cast<std::uint32_t>(id);
}

} // namespace bier
