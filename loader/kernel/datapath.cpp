#include "kernel/datapath.hpp"

#include <array>

#include <fcntl.h>

#include "base/error.hpp"
#include "bier/tables.h"
#include "kernel/bpf_log.hpp"
#include "router.skel.h"

namespace bier::kernel {
namespace {

BpfObject open_embedded(std::string_view wanted) {
    start_bpf_log();
    std::size_t size = 0;
    const void* elf = router_bpf__elf_bytes(&size);
    bpf_object_open_opts options{};
    options.sz = sizeof(options);
    options.object_name = "bier";
    BpfObject object(bpf_object__open_mem(elf, size, &options));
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
    std::array<__u32, 64> ids{}; // the most that a program may hold
    bpf_prog_info info{};
    info.nr_map_ids = ids.size();
    info.map_ids = reinterpret_cast<std::uintptr_t>(ids.data());
    __u32 length = sizeof(info);
    checked(bpf_obj_get_info_by_fd(tc_program_.get(), &info, &length), "inspect the tc program");
    for (const __u32 id :
         std::span(ids).first(std::min<std::size_t>(info.nr_map_ids, ids.size()))) {
        BpfMap map = BpfMap::from_id(id);
        const std::string name = map.name();
        maps_.emplace(name, std::move(map));
    }
    btf_fd_ = Fd(checked(bpf_btf_get_fd_by_id(info.btf_id), "open the programs' BTF"));
    btf_.reset(btf__load_from_kernel_by_id(info.btf_id));
    checked(btf_ ? 0 : -1, "read the programs' BTF");
}

Datapath Datapath::create() {
    const BpfObject object = open_embedded(tc_program_name);
    Fd program = load(object, tc_program_name);
    const bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object.get())
        checked(bpf_prog_bind_map(program.get(), bpf_map__fd(map), nullptr), "bind map {}",
                bpf_map__name(map));
    Datapath datapath(std::move(program));
    datapath.map("active").set(0U, bier_active{BIER_LAYOUT_VERSION, 0});
    return datapath;
}

Datapath Datapath::of(Fd tc_program) {
    Datapath datapath(std::move(tc_program));
    const auto active = datapath.map("active").find<bier_active>(0U).value_or(bier_active{});
    if (active.layout_version != BIER_LAYOUT_VERSION)
        fail("the running router has map layout {}, and this bierctl reads layout {}; use the "
             "release that started it",
             active.layout_version, int{BIER_LAYOUT_VERSION});
    return datapath;
}

const BpfMap& Datapath::map(std::string_view name) const {
    const auto found = maps_.find(name);
    if (found == maps_.end())
        fail("the running router has no map {}", name);
    return found->second;
}

std::uint32_t Datapath::active_generation() const {
    return map("active").find<bier_active>(0U).value_or(bier_active{}).generation;
}

BpfObject Datapath::open_object(const char* program) const {
    BpfObject object = open_embedded(program);
    bpf_map* declared = nullptr;
    bpf_object__for_each_map(declared, object.get()) if (!bpf_map__is_internal(declared))
        checked(bpf_map__reuse_fd(declared, map(bpf_map__name(declared)).fd()), "share map {}",
                bpf_map__name(declared));
    return object;
}

Fd Datapath::load_program(const char* program) const {
    return load(open_object(program), program);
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
