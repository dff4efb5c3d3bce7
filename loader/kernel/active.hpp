// The map `active` tells the BPF programs which tables to use. This maps it into the process's
// memory, so that one field can change without the others.
#pragma once

#include <sys/mman.h>

#include "base/error.hpp"
#include "bier/tables.h"
#include "kernel/datapath.hpp"

namespace bier::kernel {

class Active {
public:
    explicit Active(const Datapath& datapath) {
        void* memory = mmap(nullptr, sizeof(bier_active), PROT_READ | PROT_WRITE, MAP_SHARED,
                            datapath.map("active").fd(), 0);
        checked(memory == MAP_FAILED ? -1 : 0, "map the router's switches");
        value_.reset(static_cast<bier_active*>(memory));
    }

    volatile bier_active* operator->() const { return value_.get(); }

    // `failed` is by port counter.
    void set_failed_ports(const std::vector<bool>& failed) const {
        bool any = false;
        for (std::size_t slot = 0; slot < BIER_PORT_COUNTERS; slot++) {
            const bool is_failed = slot < failed.size() && failed[slot];
            (*this)->port_failed[slot] = is_failed;
            any = any || is_failed;
        }
        (*this)->switches.has_failed_port = any;
    }

private:
    static void unmap(bier_active* value) { munmap(value, sizeof(*value)); }

    Owned<bier_active, unmap> value_;
};

} // namespace bier::kernel
