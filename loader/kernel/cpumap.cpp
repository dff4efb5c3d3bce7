#include "kernel/cpumap.hpp"

#include <algorithm>

#include "kernel/active.hpp"

namespace bier::kernel {
namespace {

constexpr __u32 queue_size = 2048; // in packets, of which a NIC's own ring holds about as many

BpfMap ensure_cpumap(const Datapath& datapath) {
    const BpfMap& held = datapath.map("cpumap_held");
    if (auto map = held.inner(0))
        return std::move(*map);
    BpfMap map(Fd(
        checked(bpf_map_create(BPF_MAP_TYPE_CPUMAP, "cpumap", sizeof(__u32), sizeof(bpf_cpumap_val),
                               static_cast<__u32>(BpfMap::cpu_count()), nullptr),
                "create a cpumap")));
    Active(datapath)->cpumap_id = map.id();
    held.set(0U, map.fd());
    return map;
}

} // namespace

void add_cpus(const Datapath& datapath, const bier_router& router) {
    if (router.cpu_count == 0)
        return;
    const BpfMap map = ensure_cpumap(datapath);
    for (const __u32 cpu : std::span(router.cpus).first(router.cpu_count))
        if (!map.find<bpf_cpumap_val>(cpu))
            map.set(cpu, bpf_cpumap_val{queue_size, {datapath.program(cpu_program_name)}});
}

void remove_other_cpus(const Datapath& datapath, const bier_router& router) {
    const BpfMap& held = datapath.map("cpumap_held");
    const auto map = held.inner(0);
    for (__u32 cpu = 0; map && cpu < BpfMap::cpu_count(); cpu++)
        if (std::ranges::count(std::span(router.cpus).first(router.cpu_count), cpu) == 0)
            map->erase(cpu);
    if (map && router.cpu_count == 0)
        held.erase(0U);
}

} // namespace bier::kernel
