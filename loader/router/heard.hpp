// What the daemon's liveness probes have found of each neighbour, as the kernel's maps hold it.
#pragma once

#include "kernel/liveness_table.hpp"

namespace bier::router {

struct Heard {
    bier_liveness_state state = BIER_LIVENESS_UNKNOWN;
    bool is_bfds_word = false;
    std::optional<std::chrono::nanoseconds> age; // of its last answer
    std::optional<bool> agrees;                  // whether it had this router's file then
    std::uint64_t failures = 0;

    [[nodiscard]] bool is_down() const { return bier_is_down(state) != 0; }
};

// By enum bier_liveness_state.
inline constexpr std::array<std::string_view, 5> liveness_names{"unknown", "up", "unanswered",
                                                                "held-down", "silent"};

// The state of a neighbour that has two routes with these.
bier_liveness_state together(bier_liveness_state one, bier_liveness_state other);

// By name, for each of the outline's neighbours. Without a daemon, nothing is known.
std::map<std::string, Heard> read_heard(const kernel::Datapath& datapath,
                                        const routing::PlanOutline& outline, bool has_daemon);

} // namespace bier::router
