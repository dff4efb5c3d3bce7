#include "kernel/features.hpp"

#include <array>
#include <span>

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include "base/fd.hpp"
#include "base/owned.hpp"

namespace bier::kernel {
namespace {

struct NeededHelper {
    const char* name;
    bpf_prog_type type;
    bpf_func_id id;
};

// Those that are newer than XDP itself, or that a kernel's configuration can leave out.
constexpr std::array needed_helpers{
    NeededHelper{"bpf_loop", BPF_PROG_TYPE_XDP, BPF_FUNC_loop},
    NeededHelper{"bpf_xdp_get_buff_len", BPF_PROG_TYPE_XDP, BPF_FUNC_xdp_get_buff_len},
    NeededHelper{"bpf_xdp_load_bytes", BPF_PROG_TYPE_XDP, BPF_FUNC_xdp_load_bytes},
    NeededHelper{"bpf_xdp_store_bytes", BPF_PROG_TYPE_XDP, BPF_FUNC_xdp_store_bytes},
    NeededHelper{"bpf_ringbuf_output", BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_ringbuf_output},
    NeededHelper{"bpf_ktime_get_boot_ns", BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_ktime_get_boot_ns},
    NeededHelper{"bpf_ktime_get_coarse_ns", BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_ktime_get_coarse_ns},
    NeededHelper{"bpf_sk_lookup_udp", BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_sk_lookup_udp},
    NeededHelper{"bpf_skc_lookup_tcp", BPF_PROG_TYPE_SCHED_CLS, BPF_FUNC_skc_lookup_tcp},
};

constexpr bpf_insn leave_program{BPF_JMP | BPF_EXIT, 0, 0, 0, 0};

Fd load_xdp(std::span<const bpf_insn> program, __u32 flags) {
    bpf_prog_load_opts options{};
    options.sz = sizeof(options);
    options.prog_flags = flags;
    return Fd(std::max(-1, bpf_prog_load(BPF_PROG_TYPE_XDP, nullptr, "GPL", program.data(),
                                         program.size(), &options)));
}

bool has_xdp_frags() {
    constexpr std::array program{bpf_insn{BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_0, 0, 0, XDP_PASS},
                                 leave_program};
    return static_cast<bool>(load_xdp(program, BPF_F_XDP_HAS_FRAGS));
}

// The verifier does not look at the flag. A kernel without it would abort each packet.
bool has_broadcast() {
    const Fd devmap(std::max(-1, bpf_map_create(BPF_MAP_TYPE_DEVMAP, nullptr, sizeof(__u32),
                                                sizeof(bpf_devmap_val), 1, nullptr)));
    const std::array program{
        bpf_insn{BPF_LD | BPF_DW, BPF_REG_1, BPF_PSEUDO_MAP_FD, 0, devmap.get()},
        bpf_insn{},
        bpf_insn{BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_2, 0, 0, 0},
        bpf_insn{BPF_ALU64 | BPF_MOV | BPF_K, BPF_REG_3, 0, 0, BPF_F_BROADCAST},
        bpf_insn{BPF_JMP | BPF_CALL, 0, 0, 0, BPF_FUNC_redirect_map},
        leave_program};
    const Fd loaded = load_xdp(program, 0);
    const std::array<std::uint8_t, 64> frame{};
    bpf_test_run_opts run{};
    run.sz = sizeof(run);
    run.data_in = frame.data();
    run.data_size_in = frame.size();
    // A test run sends nothing. Where it is forbidden, the flag gets the benefit of the doubt.
    return loaded &&
           (bpf_prog_test_run_opts(loaded.get(), &run) != 0 || run.retval == XDP_REDIRECT);
}

} // namespace

std::vector<std::string> missing_features() {
    std::vector<std::string> missing;
    for (const auto& [name, type] : {std::pair("XDP programs", BPF_PROG_TYPE_XDP),
                                     std::pair("tc programs", BPF_PROG_TYPE_SCHED_CLS)})
        if (libbpf_probe_bpf_prog_type(type, nullptr) != 1)
            missing.emplace_back(name);
    if (!missing.empty())
        return missing;
    for (const auto& [name, type, id] : needed_helpers)
        if (libbpf_probe_bpf_helper(type, id, nullptr) != 1)
            missing.emplace_back(name);
    if (!has_xdp_frags())
        missing.emplace_back("BPF_F_XDP_HAS_FRAGS");
    if (!has_broadcast())
        missing.emplace_back("BPF_F_BROADCAST");
    return missing;
}

std::optional<bool> has_struct(const char* name) {
    const Owned<btf, btf__free> types(btf__load_vmlinux_btf());
    if (!types)
        return std::nullopt;
    return btf__find_by_name_kind(types.get(), name, BTF_KIND_STRUCT) > 0;
}

} // namespace bier::kernel
