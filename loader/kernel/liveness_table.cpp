#include "kernel/liveness_table.hpp"

#include "routing/tables/tables.hpp"

namespace bier::kernel {

std::map<std::size_t, bier_session> LivenessTable::sessions() const {
    std::map<std::size_t, bier_session> found;
    for (std::size_t place = 0; place < BIER_SESSIONS; place++)
        if (const bier_session& session = plain().sessions[place]; session.ifindex != 0)
            found.emplace_hint(found.end(), place, session);
    return found;
}

void LivenessTable::clear() const {
    std::ranges::fill(plain().neighbors, BIER_LIVENESS_UNKNOWN);
    for (const auto& [place, session] : sessions())
        write(place, {});
}

routing::PathKey key_of(const bier_session& session) {
    return {routing::from_wire(session.bfr_prefix), IfIndex{session.ifindex},
            routing::from_wire(session.gateway)};
}

} // namespace bier::kernel
