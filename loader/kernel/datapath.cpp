#include "kernel/datapath.hpp"

#include <algorithm>

#include <fcntl.h>

#include "base/error.hpp"
#include "kernel/active.hpp"
#include "kernel/bpf_log.hpp"
#include "kernel/counters.hpp"
#include "kernel/tcx.hpp"

namespace bier::kernel {
namespace {

// What outlives a build. A change to one of these takes a migration of its contents.
constexpr std::array lasting_maps{
    "changes",       "drop_counters", "event_counters", "port_counters",   "nbr_counters",
    "lost_counters", "bift_pages",    "flow_pages",     "icmp_log",        "rates",
    "groups_held",   "drop_times",    "reassemblies",   "reassembly_data", "nbr_pages",
    "liveness",      "traffic_held",  "router_macs",    "stream_states"};

struct ProgramInfo {
    std::vector<__u32> map_ids;
    __u32 btf_id = 0;
    __u32 verified_instructions = 0;
};

ProgramInfo inspect(int program) {
    bpf_prog_info info{};
    const auto ask = [&] {
        __u32 length = sizeof(info);
        checked(bpf_obj_get_info_by_fd(program, &info, &length), "inspect a BPF program");
    };
    ask(); // for the number of its maps, to which those that are only bound set no limit
    std::vector<__u32> ids(info.nr_map_ids);
    info = {};
    info.nr_map_ids = static_cast<__u32>(ids.size());
    info.map_ids = reinterpret_cast<std::uintptr_t>(ids.data());
    ask();
    return {std::move(ids), info.btf_id, info.verified_insns};
}

void share(bpf_map* declared, const BpfMap& existing) {
    checked(bpf_map__reuse_fd(declared, existing.fd()), "share map {}", existing.name());
}

BpfObject open_embedded(const EmbeddedObject& programs, std::string_view wanted) {
    start_bpf_log();
    bpf_object_open_opts options{};
    options.sz = sizeof(options);
    options.object_name = "bier";
    BpfObject object(bpf_object__open_mem(programs.elf.data(), programs.elf.size(), &options));
    checked(object ? 0 : -1, "open the BPF programs");
    bpf_program* program = nullptr;
    bpf_object__for_each_program(program, object.get())
        bpf_program__set_autoload(program, bpf_program__name(program) == wanted);
    return object;
}

Fd load(const BpfObject& object, const char* name) {
    if (const int error = bpf_object__load(object.get()); error != 0)
        fail("the kernel refuses program {}: {}\n{}", name, errno_text(-error), bpf_log_tail());
    const int fd = bpf_program__fd(bpf_object__find_program_by_name(object.get(), name));
    return Fd(checked(fcntl(fd, F_DUPFD_CLOEXEC, 0), "keep program {}", name));
}

} // namespace

Datapath::Datapath(Fd tc_program) : tc_program_(std::move(tc_program)) {
    const ProgramInfo info = inspect(tc_program_.get());
    for (const __u32 id : info.map_ids) {
        BpfMap map = BpfMap::from_id(id);
        const std::string name = map.name();
        maps_.emplace(name, std::move(map));
    }
    btf_fd_ = Fd(checked(bpf_btf_get_fd_by_id(info.btf_id), "open the programs' BTF"));
    btf_.reset(btf__load_from_kernel_by_id(info.btf_id));
    checked(btf_ ? 0 : -1, "read the programs' BTF");
}

Datapath Datapath::create(const EmbeddedObject& programs, const Datapath* predecessor) {
    const BpfObject object = open_embedded(programs, tc_program_name);
    for (const char* name : lasting_maps)
        if (const BpfMap* existing = predecessor ? predecessor->find_map(name) : nullptr)
            share(bpf_object__find_map_by_name(object.get(), name), *existing);
    bpf_map__set_max_entries(bpf_object__find_map_by_name(object.get(), "set_aside"),
                             static_cast<__u32>(BpfMap::cpu_count()));
    Fd program = load(object, tc_program_name);
    const bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object.get())
        checked(bpf_prog_bind_map(program.get(), bpf_map__fd(map), nullptr), "bind map {}",
                bpf_map__name(map));
    Datapath datapath(std::move(program));
    if (predecessor == nullptr)
        name_counters(datapath);
    const Active active(datapath);
    active->layout_version = BIER_LAYOUT_VERSION;
    active->build = programs.build;
    active->has_tcx = has_tcx();
    active->switches.holds_xdp = predecessor != nullptr;
    if (predecessor != nullptr)
        std::ranges::copy(predecessor->active().router_mac_filter, active->router_mac_filter);
    return datapath;
}

Datapath Datapath::of(Fd tc_program) {
    Datapath datapath(std::move(tc_program));
    const __u32 layout = datapath.active().layout_version;
    if (layout < BIER_OLDEST_LAYOUT || layout > BIER_LAYOUT_VERSION)
        fail("the running router has map layout {}, and this bierctl reads layouts {} to {}; use "
             "the release that started it",
             layout, int{BIER_OLDEST_LAYOUT}, int{BIER_LAYOUT_VERSION});
    return datapath;
}

const BpfMap* Datapath::find_map(std::string_view name) const {
    const auto found = maps_.find(name);
    return found != maps_.end() ? &found->second : nullptr;
}

const BpfMap& Datapath::map(std::string_view name) const {
    const BpfMap* found = find_map(name);
    if (found == nullptr)
        fail("the running router has no map {}", name);
    return *found;
}

bier_active Datapath::active() const {
    return map("active").dump<std::uint32_t, bier_active>().second.at(0);
}

bool Datapath::owns(int program) const {
    return std::ranges::count(inspect(program).map_ids, map("active").id()) != 0;
}

bool Datapath::shares_counters_with(int program) const {
    return std::ranges::count(inspect(program).map_ids, map("drop_counters").id()) != 0;
}

BpfObject Datapath::open_object(const char* program) const {
    const EmbeddedObject* own = find_object(active().build);
    BpfObject object = open_embedded(own != nullptr ? *own : embedded_objects().back(), program);
    bpf_map* declared = nullptr;
    bpf_object__for_each_map(declared, object.get()) if (!bpf_map__is_internal(declared))
        share(declared, map(bpf_map__name(declared)));
    return object;
}

int Datapath::program(const char* name) const {
    Fd& program = loaded_[name];
    if (!program)
        program = load(open_object(name), name);
    return program.get();
}

std::uint32_t Datapath::verified_instructions(const char* name) const {
    return inspect(program(name)).verified_instructions;
}

BpfMap Datapath::create_inner(const InnerMapSpec& spec, std::size_t entries) const {
    const auto type_id = [&](const char* name) {
        return static_cast<__u32>(
            checked(btf__find_by_name(btf_.get(), name), "find type {}", name));
    };
    const auto size_of = [&](__u32 type) {
        return static_cast<__u32>(btf__resolve_size(btf_.get(), type));
    };
    bpf_map_create_opts options{};
    options.sz = sizeof(options);
    options.map_flags = spec.flags;
    options.btf_fd = static_cast<__u32>(btf_fd_.get());
    options.btf_key_type_id = type_id(spec.key_type);
    options.btf_value_type_id = type_id(spec.value_type);
    return BpfMap(
        Fd(checked(bpf_map_create(spec.type, spec.name, size_of(options.btf_key_type_id),
                                  size_of(options.btf_value_type_id),
                                  static_cast<__u32>(std::max<std::size_t>(entries, 1)), &options),
                   "create map {} with {} entries", spec.name, entries)));
}

} // namespace bier::kernel
