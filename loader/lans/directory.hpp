// The MAC addresses of the access ports of a service's routers, as they have told them through the
// domain. A frame from one of these has come out of the domain, and must not go back in.
#pragma once

#include <chrono>
#include <map>

#include "protocols/router_message.hpp"

namespace bier::lans {

namespace routers = protocols::routers;
using Time = std::chrono::steady_clock::time_point;

struct PortId {
    BfrId router{};
    IfIndex ifindex{};

    auto operator<=>(const PortId&) const = default;
};

class Directory {
public:
    // Returns whether that changes anything.
    bool hear(BfrId router, const routers::Ports& part, Time now);
    // For a router that shows itself on a LAN, though it may be cut off from the domain.
    void renew(BfrId router, Time now);
    // Forgets those that were last heard before then, or are not among `others` or `own`.
    bool expire(Time before, const std::vector<BfrId>& others, BfrId own);

    [[nodiscard]] bool has(const PortId& port, const Mac& mac) const;
    [[nodiscard]] std::vector<PortId> ports_with(const Mac& mac) const;
    [[nodiscard]] std::vector<Mac> macs() const;
    [[nodiscard]] std::vector<BfrId> known_routers() const;
    // When it last told its ports.
    [[nodiscard]] Time told_at(BfrId router) const;

private:
    struct Router {
        std::vector<std::vector<std::pair<IfIndex, Mac>>> parts;
        Time told;
        Time heard;
    };

    template <typename Visit>
    void for_each_port(Visit visit) const;

    std::map<BfrId, Router> routers_;
};

} // namespace bier::lans
