#include "benchmark/memory.hpp"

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

double mib_of_maps(const lab::Namespace& netns, bool (*counts)(const kernel::BpfMap&)) {
    const kernel::Datapath datapath = netns.configure(router::open_router);
    double bytes = 0;
    std::set<std::uint32_t> inner;
    for (const auto& [name, map] : datapath.maps()) {
        bytes += counts(map) ? bytes_of(map) : 0;
        if (map.type() == BPF_MAP_TYPE_ARRAY_OF_MAPS)
            std::ranges::copy(map.dump<std::uint32_t, std::uint32_t>().second,
                              std::inserter(inner, inner.end()));
    }
    for (const std::uint32_t id : inner)
        if (const auto map = kernel::BpfMap::from_id(id); counts(map))
            bytes += bytes_of(map);
    return bytes / (1 << 20);
}

} // namespace

double daemon_mib(const lab::Namespace& netns) {
    return number_in(fmt::format("/proc/{}/status", lab::pid_of(netns, "bierctl")), "VmRSS:") /
           1024;
}

double maps_mib(const lab::Namespace& netns) {
    return mib_of_maps(netns, [](const kernel::BpfMap&) { return true; });
}

double maps_mib_per_cpu(const lab::Namespace& netns) {
    const auto grows_with_cpus = [](const kernel::BpfMap& map) {
        return map.type() == BPF_MAP_TYPE_PERCPU_ARRAY || map.name() == "saved" ||
               map.name() == "set_aside";
    };
    return mib_of_maps(netns, grows_with_cpus) / static_cast<double>(kernel::BpfMap::cpu_count());
}

} // namespace bier::bench
