#include "kernel/devmaps.hpp"

#include "base/error.hpp"

namespace bier::kernel {
namespace {

// Well below the usual limit of 1024 open files.
constexpr std::size_t batch_size = 400;

BpfMap make_devmap(const std::vector<IfIndex>& ports, int program) {
    // A broadcast visits every slot, so there are none to spare.
    const auto size = static_cast<__u32>(std::max<std::size_t>(ports.size(), 1));
    BpfMap map(Fd(checked(bpf_map_create(BPF_MAP_TYPE_DEVMAP, "devmap", sizeof(__u32),
                                         sizeof(bpf_devmap_val), size, nullptr),
                          "create a devmap")));
    for (std::uint32_t i = 0; i < ports.size(); i++)
        map.set(i, bpf_devmap_val{number(ports[i]), {program}});
    return map;
}

} // namespace

void write_devmaps(const Datapath& datapath, std::uint32_t generation,
                   const routing::Tables& tables) {
    const BpfMap& index = datapath.map("fanouts");
    const BpfMap& outer = datapath.map("devmaps");
    const std::uint32_t base = generation * BIER_FANOUTS;

    // Deleting from a map of maps waits for running programs once for each entry, and on Linux 6.1
    // so does reading it. Overwriting waits once for a batch.
    const std::vector<bier_fanout> before = index.dump<std::uint32_t, bier_fanout>().second;
    std::vector<std::uint32_t> filled;
    for (std::uint32_t slot = base; slot < base + BIER_FANOUTS; slot++)
        if (before.at(slot).copies != 0)
            filled.push_back(slot);
    const BpfMap empty = make_devmap({}, 0);
    outer.set_all(filled, std::vector(filled.size(), empty.fd()));
    std::vector<bier_fanout> fanouts = tables.fanouts;
    fanouts.resize(BIER_FANOUTS);
    index.set_from(base, fanouts);
    if (tables.devmaps.empty())
        return;

    const int program = datapath.program(copy_program_name);
    for (std::span rest(tables.devmaps); !rest.empty();) {
        const auto batch = rest.first(std::min(rest.size(), batch_size));
        rest = rest.subspan(batch.size());
        std::vector<BpfMap> maps;
        std::vector<std::uint32_t> slots;
        std::vector<int> fds;
        for (const routing::Devmap& devmap : batch) {
            slots.push_back(base + devmap.slot);
            fds.push_back(maps.emplace_back(make_devmap(devmap.ports, program)).fd());
        }
        outer.set_all(slots, fds);
    }
}

} // namespace bier::kernel
