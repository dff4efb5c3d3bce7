// How to probe one route to a neighbour, so that the network treats a probe as it treats BIER.
#pragma once

#include "protocols/mtu_probe.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::probing {

struct Target {
    IfIndex ifindex{};
    Mac mac{};
    Address source;
    Address destination;
    Address own_bfr_prefix; // by which the neighbour knows this router
    bool takes_udp = false; // so the network may pass nothing else

    // In the form that every router answers.
    [[nodiscard]] protocols::MtuProbe probe(std::uint32_t size, std::uint64_t nonce) const {
        return {protocols::MtuProbe::Kind::probe, source, destination,
                static_cast<std::uint16_t>(size), nonce};
    }

    // In the form that the network passes if it passes BIER.
    [[nodiscard]] protocols::MtuProbe liveness_probe(std::uint64_t nonce, std::uint32_t place,
                                                     Digest digest) const;
};

class Targets {
public:
    explicit Targets(const routing::PlanOutline& plan);

    [[nodiscard]] Target of(const routing::Neighbor& neighbor, const routing::NextHop& hop) const;

private:
    std::map<Address, Target> by_bfr_prefix_; // without their next hops
};

} // namespace bier::probing
