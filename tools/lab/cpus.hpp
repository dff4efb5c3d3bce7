// Which CPU does what. Softirqs run where the sender does, unless a port polls in a thread.
#pragma once

#include <sched.h>

#include "base/cpus.hpp"
#include "base/owned.hpp"
#include "lab/namespace.hpp"

namespace bier::lab {

// Keeps this thread on one CPU for a while.
class Pinned : NonMovable {
public:
    explicit Pinned(Cpu cpu);
    ~Pinned();

private:
    cpu_set_t before_{};
};

// Gives the port's polling, and so its XDP program, a kernel thread on that CPU.
void poll_on(Cpu cpu, const Namespace& netns, const std::string& port);

} // namespace bier::lab
