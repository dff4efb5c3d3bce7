// The timers of multihoming. They keep two members from forwarding the same packet while news of a
// change is still on its way. It does no I/O, and reads no clock.
#pragma once

#include <chrono>
#include <set>

#include "routing/plan/segment.hpp"

namespace bier::routing {

class SegmentTimers {
public:
    using Time = std::chrono::steady_clock::time_point;

    struct SegmentStatus {
        Segment segment;       // its port and ESI, and the other routers that claim that ESI
        bool is_up = true;     // the port
        bool is_heard = false; // this router's own claim is in the IGP's database
    };

    // Takes up where the tables that are running left off.
    void resume(const std::vector<Segment>& running);

    // `self` is not alive while it is cut off from the other routers.
    std::vector<Segment> update(Time now, const Multihoming& settings, const Member& self,
                                const std::vector<SegmentStatus>& statuses);

    // What this router is to advertise, since the last update.
    [[nodiscard]] std::set<Esi> claims() const;
    // When the result would change by itself.
    [[nodiscard]] std::optional<Time> next_change() const { return next_change_; }

private:
    struct Memory {
        bool is_claimed = false;
        bool is_new = true;
        Time quiet_until;
        std::optional<Time> heard_since;
        std::map<Address, Time> alive_since;
        std::vector<Address> eligible;
        std::vector<std::pair<Time, std::vector<Address>>> former; // each until when
    };

    // Whether it has come, and notes it for next_change() otherwise.
    bool has_come(Time time);
    void update_claim(Memory& memory, bool is_up, bool is_heard);
    void hold_election(Memory& memory, const Member& self, Segment& segment);

    std::map<Esi, Memory> memories_;
    Multihoming settings_;
    Time now_;
    std::optional<Time> next_change_;
};

} // namespace bier::routing
