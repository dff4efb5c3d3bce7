#include "benchmark/programs.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <linux/if_link.h>

#include "base/error.hpp"
#include "benchmark/harness.h"
#include "harness.skel.h"
#include "lab/plumbing.hpp"

namespace bier::bench {

void destroy_harness(harness_bpf* programs) {
    harness_bpf__destroy(programs);
}

Harness open_harness() {
    Harness programs(harness_bpf__open());
    checked(programs ? 0 : -1, "open the benchmark's programs");
    return programs;
}

kernel::BpfMap opened(const bpf_map* map) {
    return kernel::BpfMap(Fd(dup(bpf_map__fd(map))));
}

void fill_devmap(const bpf_map* map, const lab::Namespace& netns,
                 const std::vector<std::string>& interfaces, int program) {
    for (std::uint32_t i = 0; i < interfaces.size(); i++)
        netns.run([&] {
            opened(map).set(
                i, bpf_devmap_val{number(lab::ifindex_in(netns, interfaces[i])), {program}});
        });
}

void attach(const lab::Namespace& netns, const std::string& interface, const bpf_program* program) {
    const auto ifindex = static_cast<int>(lab::ifindex_in(netns, interface));
    netns.run([&] {
        checked(bpf_xdp_attach(ifindex, bpf_program__fd(program), XDP_FLAGS_DRV_MODE, nullptr),
                "attach {} to {}", bpf_program__name(program), interface);
    });
}

void add_generator(const harness_bpf& programs, const lab::Namespace& netns,
                   const std::string& sender, const std::string& port, const bpf_program* on_each) {
    const std::string generator = sender + "-peer";
    lab::add_cable({&netns, sender}, {&netns, generator}, 1700);
    attach(netns, generator, programs.progs.multiply);
    fill_devmap(programs.maps.burst, netns,
                std::vector(bpf_map__max_entries(programs.maps.burst), port),
                on_each != nullptr ? bpf_program__fd(on_each) : 0);
}

void run_in(const lab::Namespace& netns, const lab::Command& command) {
    if (const lab::Outcome outcome = netns.run([&] { return lab::run(command); });
        outcome.status != 0)
        fail("'{}' failed: {}", fmt::join(command, " "), outcome.err);
}

} // namespace bier::bench
