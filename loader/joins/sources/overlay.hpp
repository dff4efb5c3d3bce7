// IGMP and MLD messages between routers, which travel in BIER packets (draft-ietf-bier-mld).
#pragma once

#include "joins/source.hpp"

namespace bier::joins {

// A message from this router, with nothing in it yet.
inline gmp::Message overlay_message(const ServiceFacts& facts, gmp::Family family) {
    const bool has_sender = facts.origin && family == gmp::Family::ipv6;
    return {.family = family,
            .sender = has_sender ? facts.origin->prefix : Address{},
            .origin = facts.origin};
}

inline void send_to(const std::vector<BfrId>& routers, const gmp::Message& message,
                    Output& output) {
    if (message.origin)
        output.to_routers.emplace_back(routers, gmp::encode(message));
}

// Nothing unless it is well-formed, and from a router of this service.
inline std::optional<gmp::Message> read_overlay(const ServiceFacts& facts, BfrId sender,
                                                Bytes packet) {
    auto message = gmp::decode(packet);
    if (!message || !message->origin || message->origin->bfr_id != sender ||
        message->origin->sub_domain != facts.overlay.sub_domain ||
        !std::ranges::binary_search(facts.overlay.routers, sender))
        return std::nullopt;
    return message;
}

} // namespace bier::joins
