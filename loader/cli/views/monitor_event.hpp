// Formats one packet event of `bierctl monitor`, with names in place of the BPF programs' numbers.
#pragma once

#include "bier/monitor.h"
#include "cli/common.hpp"
#include "router/state.hpp"

namespace bier::cli {

// By the number of the bit in enum bier_trace_kind.
inline constexpr std::array<std::string_view, 4> trace_kinds{"received", "copy", "delivered",
                                                             "dropped"};

class TraceView {
public:
    explicit TraceView(const router::State& state);

    [[nodiscard]] Json json(const bier_trace& trace, std::span<const std::uint8_t> frame) const;
    // From what json() gave.
    static std::string text(const Json& event);

private:
    struct Set {
        SetId si{};
        Bsl bsl{};
    };

    [[nodiscard]] std::optional<Set> set_of(const std::string& neighbor, BiftId id) const;
    // Reads a header in VPP's dialect as VPP does.
    [[nodiscard]] encapsulations::DecodedFrame decode(std::span<const std::uint8_t> frame,
                                                      const std::string& neighbor) const;

    std::uint8_t option_type_;
    bool has_vpp_ = false; // among the neighbours
    std::map<IfIndex, std::string> ports_;
    std::map<routing::CounterSlot, std::string> neighbors_;
    // By who knows the BIFT by that id: a neighbour, or with an empty name, this router.
    std::map<std::pair<std::string, BiftId>, Set> sets_;
};

} // namespace bier::cli
