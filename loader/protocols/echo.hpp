// Reads and writes BIER's echo requests and replies, which `ping` and `trace` use (draft-ietf-bier-
// ping section 3).
#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "base/ids.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols::echo {

enum class Type : std::uint8_t { request = 1, reply };
enum class ReplyMode : std::uint8_t { none = 1, udp, bier };

enum class Code : std::uint8_t {
    none = 0,
    malformed = 1,
    unsupported_tlv = 2,
    only_bfer = 3,
    one_of_several = 4,
    forwards = 5,
    no_entry = 8,
    wrong_set = 9,
    wrong_mapping = 10,
};

inline constexpr std::uint8_t ntp_format = 2;
inline constexpr std::uint8_t ptp_format = 3;

struct SiBitString {
    SetId si{};
    SubDomainId sub_domain{};
    Octets bits;

    [[nodiscard]] Bsl bsl() const { return static_cast<Bsl>(bits.size() * 8); }
    [[nodiscard]] std::vector<BfrId> bfr_ids() const;
    bool operator==(const SiBitString&) const = default;
};

// A Downstream Detailed Mapping. Without a neighbour, it asks for them.
struct Mapping {
    std::uint16_t mtu = 0;
    std::optional<Address> neighbor{};
    IfIndex interface{};
    std::optional<SiBitString> bits{};
};

struct Message {
    Type type = Type::request;
    std::uint8_t sender_format = ntp_format;
    ReplyMode mode = ReplyMode::bier;
    Code code = Code::none;
    std::uint32_t handle = 0;
    std::uint32_t sequence = 0;
    std::uint64_t sent = 0;
    std::uint64_t received = 0;

    std::vector<SiBitString> originals{};
    std::vector<SiBitString> targets{};
    std::optional<SiBitString> incoming{};
    std::vector<Mapping> mappings{};
    std::optional<BfrId> bfer{};
    std::optional<Address> prefix{};
    std::optional<IfIndex> arrival{};
    Octets erroneous{}; // the offset of a request's fault, and then its start
    // These two go into a TLV of the range that a reader may pass over.
    std::string name{};
    bool lacks_mappings = false; // for want of room

    // Where decode() met a fault.
    std::optional<std::uint32_t> malformed_at{};
    std::optional<std::uint32_t> unsupported_at{};
};

// Nothing if even its fixed part is cut short.
std::optional<Message> decode(Bytes octets);
Octets encode(const Message& message);

std::uint64_t ntp_time(std::chrono::system_clock::time_point time);

} // namespace bier::protocols::echo
