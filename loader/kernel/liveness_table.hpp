// The map `liveness`, in which the programs note the neighbours' answers and the daemon its
// verdicts.
#pragma once

#include "bier/liveness.h"
#include "kernel/shared_value.hpp"
#include "routing/plan/mtus.hpp"

namespace bier::kernel {

class LivenessTable : public SharedValue<bier_liveness> {
public:
    explicit LivenessTable(const Datapath& datapath) : SharedValue(datapath.map("liveness")) {}

    // Those in use, by their places.
    [[nodiscard]] std::map<std::size_t, bier_session> sessions() const;
    void write(std::size_t place, const bier_session& session) const {
        plain().sessions[place] = session;
    }
    // For a router that no daemon follows any more.
    void clear() const;
};

routing::PathKey key_of(const bier_session& session);

} // namespace bier::kernel
