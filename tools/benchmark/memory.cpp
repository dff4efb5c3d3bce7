#include "benchmark/memory.hpp"

#include <cmath>
#include <fstream>
#include <set>

#include "base/error.hpp"
#include "lab/services.hpp"
#include "router/state.hpp"

namespace bier::bench {
namespace {

double number_in(const std::string& path, std::string_view label) {
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);)
        if (line.starts_with(label))
            return std::stod(line.substr(label.size()));
    fail("cannot read {} in {}", label, path);
}

double bytes_of(const kernel::BpfMap& map) {
    return number_in(fmt::format("/proc/self/fdinfo/{}", map.fd()), "memlock:");
}

// What one more CPU would add. The loader sizes two arrays by the CPUs itself.
double bytes_per_cpu(const kernel::BpfMap& map) {
    const std::string info = fmt::format("/proc/self/fdinfo/{}", map.fd());
    const double values =
        std::ceil(number_in(info, "value_size:") / 8) * 8 * number_in(info, "max_entries:");
    if (map.name() == "saved" || map.name() == "set_aside")
        return values / static_cast<double>(kernel::BpfMap::cpu_count());
    return map.type() == BPF_MAP_TYPE_PERCPU_ARRAY ? values : 0;
}

double mib_of_maps(const lab::Namespace& netns, double (*bytes_in)(const kernel::BpfMap&)) {
    const kernel::Datapath datapath = netns.configure(router::open_router);
    double bytes = 0;
    std::set<std::uint32_t> inner;
    for (const auto& [name, map] : datapath.maps()) {
        bytes += bytes_in(map);
        if (map.type() == BPF_MAP_TYPE_ARRAY_OF_MAPS)
            std::ranges::copy(map.dump<std::uint32_t, std::uint32_t>().second,
                              std::inserter(inner, inner.end()));
    }
    for (const std::uint32_t id : inner)
        bytes += bytes_in(kernel::BpfMap::from_id(id));
    return bytes / (1 << 20);
}

} // namespace

double daemon_mib(const lab::Namespace& netns) {
    return number_in(fmt::format("/proc/{}/status", lab::pid_of(netns, "bierctl")), "VmRSS:") /
           1024;
}

double maps_mib(const lab::Namespace& netns) {
    return mib_of_maps(netns, bytes_of);
}

double maps_mib_per_cpu(const lab::Namespace& netns) {
    return mib_of_maps(netns, bytes_per_cpu);
}

} // namespace bier::bench
