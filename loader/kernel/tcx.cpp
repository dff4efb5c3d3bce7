#include "kernel/tcx.hpp"

#include <array>
#include <cstring>
#include <span>

#include <bpf/bpf.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/error.hpp"

namespace bier::kernel {
namespace {

// From linux/bpf.h, which is newer than Debian 12's headers and libbpf.
constexpr __u32 bpf_tcx_ingress = 46;
constexpr __u32 bpf_tcx_egress = 47;
constexpr __u32 bpf_f_before = 1U << 3;
constexpr std::size_t bpf_mprog_max = 64;

using ProgramIds = std::array<__u32, bpf_mprog_max>;

__u32 attach_type_of(Hook hook) {
    return hook == Hook::ingress ? bpf_tcx_ingress : bpf_tcx_egress;
}

// tcx has the ifindex in place of a descriptor, and its query writes a revision beyond Debian 12's
// fields. The union has room for that.
bpf_attr attributes_for(IfIndex ifindex, Hook hook, int program) {
    bpf_attr attributes;
    std::memset(&attributes, 0, sizeof(attributes));
    attributes.target_fd = number(ifindex);
    attributes.attach_bpf_fd = static_cast<__u32>(program);
    attributes.attach_type = attach_type_of(hook);
    return attributes;
}

int call_bpf(bpf_cmd command, bpf_attr& attributes) {
    return syscall(SYS_bpf, command, &attributes, sizeof(attributes)) == 0 ? 0 : -errno;
}

// Returns how many there are, or a negated errno.
int query_tcx(IfIndex ifindex, Hook hook, ProgramIds& ids) {
    bpf_attr attributes;
    std::memset(&attributes, 0, sizeof(attributes));
    attributes.query.target_fd = number(ifindex);
    attributes.query.attach_type = attach_type_of(hook);
    attributes.query.prog_ids = reinterpret_cast<std::uintptr_t>(ids.data());
    attributes.query.prog_cnt = static_cast<__u32>(ids.size());
    const int error = call_bpf(BPF_PROG_QUERY, attributes);
    return error != 0 ? error : static_cast<int>(attributes.query.prog_cnt);
}

} // namespace

bool has_tcx() {
    ProgramIds ids{};
    return query_tcx(loopback, Hook::ingress, ids) != -EINVAL;
}

std::vector<Fd> list_tcx(IfIndex ifindex, Hook hook) {
    ProgramIds ids{};
    const int count = query_tcx(ifindex, hook, ids);
    // Linux 6.6 says ENOENT for an empty list.
    if (count == -EINVAL || count == -ENOENT || count == -ENODEV)
        return {};
    std::vector<Fd> programs;
    for (const __u32 id :
         std::span(ids).first(static_cast<std::size_t>(checked(count, "list the tcx programs"))))
        if (Fd program(bpf_prog_get_fd_by_id(id)); program) // or it has just been detached
            programs.push_back(std::move(program));
    return programs;
}

int prepend_tcx(IfIndex ifindex, Hook hook, int program) {
    bpf_attr attributes = attributes_for(ifindex, hook, program);
    attributes.attach_flags = bpf_f_before;
    return call_bpf(BPF_PROG_ATTACH, attributes);
}

int replace_tcx(IfIndex ifindex, Hook hook, int old_program, int new_program) {
    bpf_attr attributes = attributes_for(ifindex, hook, new_program);
    attributes.attach_flags = BPF_F_REPLACE;
    attributes.replace_bpf_fd = static_cast<__u32>(old_program);
    return call_bpf(BPF_PROG_ATTACH, attributes);
}

int detach_tcx(IfIndex ifindex, Hook hook, int program) {
    bpf_attr attributes = attributes_for(ifindex, hook, program);
    return call_bpf(BPF_PROG_DETACH, attributes);
}

} // namespace bier::kernel
