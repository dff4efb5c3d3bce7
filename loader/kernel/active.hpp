// The map `active` tells the BPF programs which tables to use, and what has failed since they were
// made.
#pragma once

#include <atomic>

#include "bier/tables.h"
#include "kernel/shared_value.hpp"

namespace bier::kernel {

class Active : public SharedValue<bier_active> {
public:
    explicit Active(const Datapath& datapath) : SharedValue(datapath.map("active")) {}

    // `failed` is by port counter.
    void set_failed_ports(const std::vector<bool>& failed) const {
        bool any = false;
        for (std::size_t slot = 0; slot < BIER_PORT_COUNTERS; slot++) {
            const bool is_failed = slot < failed.size() && failed[slot];
            (*this)->port_failed[slot] = is_failed;
            any = any || is_failed;
        }
        set_failure(BIER_LOST_CARRIER, any);
    }

    void set_lost_neighbor(bool is_lost) const { set_failure(BIER_LOST_NEIGHBOR, is_lost); }

private:
    // Each bit has a thread of its own.
    void set_failure(__u8 bit, bool is_set) const {
        const std::atomic_ref<__u8> bits(plain().switches.has_failed_port);
        if (is_set)
            bits |= bit;
        else
            bits &= static_cast<__u8>(~bit);
    }
};

} // namespace bier::kernel
