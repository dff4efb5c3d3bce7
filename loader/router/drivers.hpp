// Keeps what XDP does on the ports within what their drivers can take, and chooses the CPUs.
#pragma once

#include <map>

#include "base/cpus.hpp"
#include "net/interfaces.hpp"
#include "net/nic.hpp"
#include "routing/plan/facts.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

using Nics = std::map<IfIndex, net::Nic>;

struct MachineCpus {
    std::vector<Cpu> usable = usable_cpus();
    std::uint32_t limit = cpu_limit();
};

// Of the ports that are hardware.
Nics read_nics(const std::vector<routing::Port>& ports, const std::vector<net::Interface>& all);

// For ports whose paths are chosen. It asks the kernel nothing.
void fit_to_drivers(const routing::Plan& plan, const Nics& nics, const MachineCpus& cpus,
                    std::vector<routing::Port>& ports);

// Of the port that takes the most packets at once.
std::uint32_t largest_batch(const Nics& nics);

} // namespace bier::router
