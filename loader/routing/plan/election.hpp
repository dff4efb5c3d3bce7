// Elects the one router that delivers a packet to a site with several, the designated forwarder: by
// modulo (RFC 7432 section 8.5) or by weight (RFC 8584 section 3).
#pragma once

#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::routing {

std::uint32_t hrw_weight(const Esi& esi, Tag tag, const Address& member);

// `candidates` are sorted, and at least one.
const Address& elect(Election election, const Esi& esi, Tag tag,
                     const std::vector<Address>& candidates);

std::vector<Address> eligible_in(const Segment& segment);

// Those that it wins, but for any that another member may still be forwarding.
Tags forwarded_by(const Address& member, const Segment& segment, Election election);

// Those of the router itself, on a segment of any kind.
Tags delivered_by(const PlanOutline& outline, const Segment& segment,
                  const std::vector<Port>& ports);

// The one tag of all traffic on the port; or nothing where each packet has its own.
std::optional<Tag> fixed_tag(Carving carving, const Port& port, bool takes_frames);

} // namespace bier::routing
