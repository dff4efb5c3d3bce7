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

} // namespace

double daemon_mib(const lab::Namespace& netns) {
    return number_in(fmt::format("/proc/{}/status", lab::pid_of(netns, "bierctl")), "VmRSS:") /
           1024;
}

double maps_mib(const lab::Namespace& netns) {
    const kernel::Datapath datapath = netns.configure(router::open_router);
    double bytes = 0;
    std::set<std::uint32_t> inner;
    for (const auto& [name, map] : datapath.maps()) {
        bytes += bytes_of(map);
        if (map.type() == BPF_MAP_TYPE_ARRAY_OF_MAPS)
            std::ranges::copy(map.dump<std::uint32_t, std::uint32_t>().second,
                              std::inserter(inner, inner.end()));
    }
    for (const std::uint32_t id : inner)
        bytes += bytes_of(kernel::BpfMap::from_id(id));
    return bytes / (1 << 20);
}

} // namespace bier::bench
