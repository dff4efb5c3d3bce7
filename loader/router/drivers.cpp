#include "router/drivers.hpp"

#include <algorithm>

#include "net/ethtool.hpp"

namespace bier::router {
namespace {

// It has 256 places, of which up to 15 wait to be freed in a batch.
constexpr std::uint32_t veth_ring = 240;
// One CPU that only hands packets on keeps about as many busy.
constexpr std::size_t most_chosen_cpus = 8;

std::vector<Cpu> choose_cpus(const std::vector<routing::Port>& ports, std::vector<Cpu> cpus) {
    for (const routing::Port& port : ports)
        std::erase_if(cpus, [&](Cpu cpu) { return port.xdp_cpus && number(cpu) >= port.xdp_cpus; });
    cpus.resize(cpus.size() > 1 ? std::min(cpus.size(), most_chosen_cpus) : 0);
    return cpus;
}

} // namespace

Nics read_nics(const std::vector<routing::Port>& ports, const std::vector<net::Interface>& all) {
    Nics nics;
    for (const routing::Port& port : ports)
        if (const auto found = std::ranges::find(all, port.ifindex, &net::Interface::ifindex);
            found != all.end() && found->is_nic())
            nics.emplace(port.ifindex, net::read_nic(*found, all));
    return nics;
}

std::uint32_t largest_batch(const Nics& nics) {
    std::uint32_t batch = net::xdp_batch_of({});
    for (const auto& [ifindex, nic] : nics)
        batch = std::max(batch, net::xdp_batch_of(nic));
    return batch;
}

void fit_to_drivers(const routing::Plan& plan, const Nics& nics, const MachineCpus& cpus,
                    std::vector<routing::Port>& ports) {
    const std::uint32_t batch = largest_batch(nics);
    for (routing::Port& port : ports) {
        const auto nic = nics.find(port.ifindex);
        port.xdp_batch = batch;
        port.xdp_ring = nic != nics.end() ? net::copies_in_ring(nic->second, batch) : veth_ring;
        if (nic != nics.end() && port.sends_xdp)
            port.xdp_cpus = net::xdp_cpus_of(nic->second, cpus.limit);
    }
    const std::vector<Cpu> chosen = plan.cpus ? *plan.cpus : choose_cpus(ports, cpus.usable);
    for (routing::Port& port : ports)
        if (const auto nic = nics.find(port.ifindex);
            port.role == routing::Role::core && port.receives_xdp &&
            (plan.cpus || (nic != nics.end() && net::why_rss_misses_entropy(nic->second))))
            port.cpus = chosen;
}

} // namespace bier::router
