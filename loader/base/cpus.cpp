#include "base/cpus.hpp"

#include <array>

#include <sched.h>
#include <sys/sysinfo.h>
#include <unistd.h>

#include "base/error.hpp"

namespace bier {

const std::vector<Cpu>& usable_cpus() {
    static const std::vector<Cpu> all = [] {
        std::array<cpu_set_t, 8> allowed{}; // Linux has up to 8192
        checked(sched_getaffinity(getpid(), sizeof(allowed), allowed.data()), "list the CPUs");
        std::vector<Cpu> cpus;
        for (std::size_t cpu = 0; cpu < allowed.size() * CPU_SETSIZE; cpu++)
            if (CPU_ISSET_S(cpu, sizeof(allowed), allowed.data()))
                cpus.push_back(static_cast<Cpu>(cpu));
        return cpus;
    }();
    return all;
}

std::uint32_t cpu_limit() {
    return static_cast<std::uint32_t>(get_nprocs_conf());
}

} // namespace bier
