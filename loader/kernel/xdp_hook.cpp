#include "kernel/xdp_hook.hpp"

#include <cstdlib>
#include <mutex>

#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "kernel/bpf_log.hpp"

namespace bier::kernel {
namespace {

using Multiprog = Owned<xdp_multiprog, xdp_multiprog__close>;

bool is_bpffs(const char* path) {
    struct statfs status{};
    return statfs(path, &status) == 0 && std::cmp_equal(status.f_type, BPF_FS_MAGIC);
}

// libxdp keeps its dispatchers alive by pins, and `ip netns exec` hides /sys/fs/bpf behind a fresh
// /sys. A file system mounted here would vanish with this process, so take that of process 1.
void find_bpffs() {
    static std::once_flag once;
    std::call_once(once, [] {
        constexpr const char* of_init = "/proc/1/root/sys/fs/bpf";
        if (!is_bpffs("/sys/fs/bpf") && is_bpffs(of_init))
            setenv(XDP_BPFFS_ENVVAR, of_init, 0); // NOLINT(concurrency-mt-unsafe): no other way in
    });
}

Multiprog programs_on(IfIndex ifindex) {
    find_bpffs();
    start_bpf_log();
    xdp_multiprog* found = xdp_multiprog__get_from_ifindex(static_cast<int>(ifindex));
    return Multiprog(libxdp_get_error(found) == 0 ? found : nullptr);
}

bool is_ours(const xdp_program* program) {
    return program != nullptr && std::string_view(xdp_program__name(program)) == xdp_program_name;
}

xdp_program* find_ours(const Multiprog& programs) {
    if (!programs)
        return nullptr;
    if (xdp_multiprog__is_legacy(programs.get())) {
        xdp_program* only = xdp_multiprog__main_prog(programs.get());
        return is_ours(only) ? only : nullptr;
    }
    xdp_program* program = xdp_multiprog__next_prog(nullptr, programs.get());
    while (program != nullptr && !is_ours(program))
        program = xdp_multiprog__next_prog(program, programs.get());
    return program;
}

std::optional<std::string> why_occupied(IfIndex ifindex) {
    const Multiprog programs = programs_on(ifindex);
    const xdp_program* main = programs ? xdp_multiprog__main_prog(programs.get()) : nullptr;
    if (main == nullptr)
        return std::nullopt;
    if (xdp_multiprog__attach_mode(programs.get()) != XDP_MODE_NATIVE)
        return fmt::format("XDP program {} runs there in generic mode",
                           quote(xdp_program__name(main)));
    if (xdp_multiprog__is_legacy(programs.get()))
        return fmt::format("XDP program {} is attached there and does not share the port",
                           quote(xdp_program__name(main)));
    return std::nullopt;
}

} // namespace

XdpState xdp_state(IfIndex ifindex) {
    const Multiprog programs = programs_on(ifindex);
    if (find_ours(programs) == nullptr)
        return XdpState::absent;
    return xdp_multiprog__is_legacy(programs.get()) ? XdpState::alone : XdpState::shared;
}

void detach_xdp(const net::Interface& interface) {
    const Multiprog programs = programs_on(interface.ifindex);
    xdp_program* ours = find_ours(programs);
    if (ours == nullptr)
        return;
    if (const int error =
            xdp_program__detach(ours, static_cast<int>(interface.ifindex), XDP_MODE_NATIVE, 0))
        fail("cannot detach XDP from {}: {}", quote(interface.name), bpf_reason(-error));
}

std::optional<std::string> XdpAttacher::attach(const net::Interface& interface) {
    if (auto why = why_occupied(interface.ifindex))
        return why;
    if (!program_) {
        object_ = datapath_->open_object(xdp_program_name);
        xdp_program_opts options{};
        options.sz = sizeof(options);
        options.obj = object_.get();
        options.prog_name = xdp_program_name;
        xdp_program* created = xdp_program__create(&options);
        checked(libxdp_get_error(created), "open program {}", xdp_program_name);
        program_.reset(created);
        // libxdp does not take this from the section's name, and jumbo ports refuse without it.
        xdp_program__set_xdp_frags_support(created, true);
    }
    const int error = xdp_program__attach(program_.get(), static_cast<int>(interface.ifindex),
                                          XDP_MODE_NATIVE, 0);
    if (error == 0)
        return std::nullopt;
    const std::string reason = bpf_reason(-error);
    // libbpf cannot load an object twice, and this one may be half loaded.
    if (xdp_program__fd(program_.get()) < 0)
        program_.reset();
    return "native XDP does not attach: " + reason;
}

} // namespace bier::kernel
