// The file's settings for automatic membership, and for the echo responder.
#pragma once

#include <cstdint>

#include "base/prefixes.hpp"

namespace bier {

struct ListenerSettings {
    std::uint32_t query_interval = 125; // seconds
    std::uint32_t last_member_ms = 1000;
    std::uint32_t refresh_interval = 30; // seconds, between an egress's reports of all it wants
    bool joins_upstream = true;
    // For each port.
    std::uint32_t max_groups = 4096;
    std::uint32_t max_sources = 4096;
    std::uint32_t max_report_rate = 10'000;   // groups and sources named in a second
    Prefixes ssm_groups = usual_ssm_groups(); // in which a join must name its sources

    bool operator==(const ListenerSettings&) const = default;
};

// What a port's querier speaks, for a LAN with a switch that knows nothing newer.
struct QuerierVersions {
    std::uint8_t igmp = 3;
    std::uint8_t mld = 2;

    bool operator==(const QuerierVersions&) const = default;
};

struct Oam {
    bool responds = true;
    std::uint32_t rate = 100; // requests a second

    bool operator==(const Oam&) const = default;
};

} // namespace bier
