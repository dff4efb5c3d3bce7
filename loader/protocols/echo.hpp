// Reads and writes BIER's echo requests and replies, which `ping` and `trace` use (draft-ietf-bier-
// ping section 3).
#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "base/ids.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols::echo {

// Revision -28 has six bits of Message Type. Revision -23 drew eight, which is all that the first
// release of bierctl understands, and a message in that layout also has that release's TLVs.
enum class Layout : std::uint8_t { draft_28, draft_23 };

enum class Type : std::uint8_t { request = 1, reply };
enum class ReplyMode : std::uint8_t { none = 1, udp, bier };

enum class Code : std::uint8_t {
    none = 0,
    malformed = 1,
    unsupported_tlv = 2,
    only_bfer = 3,
    one_of_several = 4,
    forwards = 5,
    wrong_multipath = 6,
    no_entry = 8,
    wrong_set = 9,
    wrong_mapping = 10,
};

// As the draft's registry has it, or "Unassigned".
std::string_view name_of(Code code);

// IANA's bier-echo, to which a reply goes in Reply Mode 2.
inline constexpr std::uint16_t udp_port = 8011;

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
    std::optional<Address> interface_address{}; // of the neighbour's family; replaces the index
    bool asks_for_multipath = false;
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
    Layout layout = Layout::draft_28;

    std::vector<SiBitString> originals{};
    std::vector<SiBitString> targets{};
    std::optional<SiBitString> incoming{};
    std::vector<Mapping> mappings{};
    std::optional<BfrId> bfer{};
    std::optional<Address> prefix{};
    std::optional<Address> ingress{}; // of the interface on which the request arrived
    std::optional<IfIndex> arrival{}; // the first release sent that interface's index instead
    Octets erroneous{};               // the offset of a request's fault, and then its start
    // These two go into an experimental TLV, which a reader may pass over.
    std::string name{};
    bool lacks_mappings = false; // for want of room

    // Where decode() met a fault.
    std::optional<std::uint32_t> malformed_at{};
    std::optional<std::uint32_t> unsupported_at{};

    [[nodiscard]] bool is_from_bfer() const {
        return code == Code::only_bfer || code == Code::one_of_several;
    }
};

// Nothing if even its fixed part is cut short.
std::optional<Message> decode(Bytes octets);
Octets encode(const Message& message);

std::uint64_t ntp_time(std::chrono::system_clock::time_point time);

} // namespace bier::protocols::echo
