#include "kernel/xdp_hook.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <sstream>

#include <linux/if_link.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "kernel/bpf_log.hpp"

namespace bier::kernel {
namespace {

using Multiprog = Owned<xdp_multiprog, xdp_multiprog__close>;

constexpr int max_dispatcher_slots = 10;

bool is_bpffs(const char* path) {
    struct statfs status{};
    return statfs(path, &status) == 0 && std::cmp_equal(status.f_type, BPF_FS_MAGIC);
}

// libxdp keeps its dispatchers alive by pins, and `ip netns exec` hides /sys/fs/bpf behind a fresh
// /sys. A file system mounted here would vanish with this process, so take that of process 1.
const std::string& find_bpffs() {
    static const std::string path = [] {
        constexpr const char* of_init = "/proc/1/root/sys/fs/bpf";
        if (!is_bpffs("/sys/fs/bpf") && is_bpffs(of_init))
            setenv(XDP_BPFFS_ENVVAR, of_init, 0); // NOLINT(concurrency-mt-unsafe): no other way in
        const char* chosen = secure_getenv(XDP_BPFFS_ENVVAR);
        return chosen != nullptr ? chosen : "/sys/fs/bpf";
    }();
    return path;
}

template <typename Work>
auto with_programs_on(IfIndex ifindex, Work work) {
    find_bpffs();
    return PrivateFiles().run([&] {
        start_bpf_log();
        xdp_multiprog* found = xdp_multiprog__get_from_ifindex(static_cast<int>(ifindex));
        return work(Multiprog(libxdp_get_error(found) == 0 ? found : nullptr));
    });
}

bool is_ours(const xdp_program* program) {
    return program != nullptr && std::string_view(xdp_program__name(program)) == xdp_program_name;
}

std::vector<xdp_program*> find_ours(const Multiprog& programs) {
    std::vector<xdp_program*> found;
    if (programs && xdp_multiprog__is_legacy(programs.get()))
        found.push_back(xdp_multiprog__main_prog(programs.get()));
    else if (programs)
        // NOLINTNEXTLINE(misc-const-correctness): libxdp detaches only what is not const
        for (xdp_program* next = nullptr;
             (next = xdp_multiprog__next_prog(next, programs.get())) != nullptr;)
            found.push_back(next);
    std::erase_if(found, std::not_fn(is_ours));
    return found;
}

// libxdp gives nothing for a dispatcher of a later version, and takes one whose pins it cannot
// read for an ordinary program. The router's may be behind either.
void require_readable(const Multiprog& programs, const net::Interface& interface) {
    const xdp_program* main = programs ? xdp_multiprog__main_prog(programs.get()) : nullptr;
    const bool is_opaque = main != nullptr
                               ? xdp_multiprog__is_legacy(programs.get()) &&
                                     std::string_view(xdp_program__name(main)) == "xdp_dispatcher"
                               : interface.has_native_xdp;
    if (is_opaque)
        fail("cannot detach XDP from {}: libxdp cannot read its dispatcher, whose pins are out of "
             "sight or "
             "which is of a later version; 'ip link set dev {} xdp off' removes it",
             quote(interface.name), shell_word(interface.name));
}

// libxdp pins the link first, so a killed attach may have left no pin of the program.
Fd program_of_link(const std::string& pin) {
    const Fd link(bpf_obj_get(pin.c_str()));
    bpf_link_info info{};
    __u32 length = sizeof(info);
    return link && bpf_obj_get_info_by_fd(link.get(), &info, &length) == 0
               ? Fd(bpf_prog_get_fd_by_id(info.prog_id))
               : Fd();
}

// Of a directory "dispatch-IFINDEX-ID". Other namespaces have the same ifindexes.
bool is_attached_here(const std::string& name) {
    int ifindex = 0;
    std::uint32_t id = 0;
    char dash = 0;
    std::istringstream(name.substr(name.find('-') + 1)) >> ifindex >> dash >> id;
    __u32 attached = 0;
    const int result = bpf_xdp_query_id(ifindex, XDP_FLAGS_DRV_MODE, &attached);
    return checked(result == -ENODEV ? 0 : result, "look for XDP programs") == 0 && attached == id;
}

std::string refusal_for(int error) {
    return "native XDP does not attach: " + bpf_reason(-error);
}

} // namespace

std::optional<std::string> why_occupied(IfIndex ifindex) {
    return with_programs_on(ifindex, [](const Multiprog& programs) -> std::optional<std::string> {
        const xdp_program* main = programs ? xdp_multiprog__main_prog(programs.get()) : nullptr;
        if (main == nullptr || is_ours(main))
            return std::nullopt;
        if (xdp_multiprog__attach_mode(programs.get()) != XDP_MODE_NATIVE)
            return fmt::format("XDP program {} runs there in generic mode",
                               quote(xdp_program__name(main)));
        if (xdp_multiprog__is_legacy(programs.get()))
            return fmt::format("XDP program {} is attached there and does not share the port",
                               quote(xdp_program__name(main)));
        return std::nullopt;
    });
}

XdpState xdp_state(IfIndex ifindex) {
    return with_programs_on(ifindex, [](const Multiprog& programs) {
        if (find_ours(programs).empty())
            return XdpState::absent;
        return xdp_multiprog__is_legacy(programs.get()) ? XdpState::alone : XdpState::shared;
    });
}

std::vector<Fd> find_xdp_programs(IfIndex ifindex) {
    const auto ids = with_programs_on(ifindex, [](const Multiprog& programs) {
        std::vector<std::uint32_t> all;
        std::ranges::transform(find_ours(programs), std::back_inserter(all), xdp_program__id);
        return all;
    });
    std::vector<Fd> found;
    found.reserve(ids.size());
    for (const std::uint32_t id : ids)
        found.emplace_back(checked(bpf_prog_get_fd_by_id(id), "open program {}", id));
    return found;
}

void detach_xdp(const net::Interface& interface, const std::function<bool(int)>& keeps) {
    with_programs_on(interface.ifindex, [&](const Multiprog& programs) {
        std::vector<xdp_program*> ours = find_ours(programs);
        std::erase_if(ours, [&](xdp_program* one) { return keeps && keeps(xdp_program__fd(one)); });
        if (ours.empty())
            return require_readable(programs, interface);
        if (const int error = xdp_program__detach_multi(
                ours.data(), ours.size(), static_cast<int>(interface.ifindex), XDP_MODE_NATIVE, 0))
            fail("cannot detach XDP from {}: {}", quote(interface.name), bpf_reason(-error));
    });
}

void replace_xdp(const net::Interface& interface, int old_program, int new_program) {
    start_bpf_log();
    bpf_xdp_attach_opts options;
    std::memset(&options, 0, sizeof(options)); // libbpf checks the padding too
    options.sz = sizeof(options);
    options.old_prog_fd = old_program;
    if (const int error = bpf_xdp_attach(static_cast<int>(interface.ifindex), new_program,
                                         XDP_FLAGS_DRV_MODE, &options))
        fail("cannot replace XDP on {}: {}", quote(interface.name), bpf_reason(-error));
}

void remove_stray_pins(const Datapath& datapath) {
    std::error_code gone; // other namespaces' routers come and go meanwhile
    using Entries = std::filesystem::directory_iterator;
    for (Entries dispatcher(find_bpffs() + "/xdp", gone); dispatcher != Entries();
         dispatcher.increment(gone)) {
        bool was_ours = false;
        for (int slot = 0; slot < max_dispatcher_slots; slot++) {
            const std::string stem = fmt::format("{}/prog{}", dispatcher->path().string(), slot);
            const Fd program = program_of_link(stem + "-link");
            if (!program || !datapath.shares_counters_with(program.get()) ||
                is_attached_here(dispatcher->path().filename()))
                continue;
            was_ours = true;
            for (const char* pin : {"-prog", "-link"})
                std::filesystem::remove(stem + pin, gone);
        }
        if (was_ours)
            std::filesystem::remove(dispatcher->path(), gone); // stays if others have pins there
    }
}

XdpAttacher::~XdpAttacher() {
    if (files_)
        files_->hand_over([this] {
            program_.reset();
            object_.reset();
        });
}

std::optional<std::string> XdpAttacher::attach(const net::Interface& interface) {
    find_bpffs();
    if (!files_)
        files_.emplace();
    std::optional<std::string> refusal;
    if (!is_dispatcher_too_old_)
        refusal = files_->run([&] { return attach_there(interface); });
    return is_dispatcher_too_old_ ? attach_alone(interface) : refusal;
}

std::optional<std::string> XdpAttacher::attach_alone(const net::Interface& interface) const {
    if (interface.has_native_xdp)
        return "another XDP program is there, and on this kernel only libxdp 1.5.5 and later can "
               "share a port";
    const int program = datapath_->program(xdp_program_name);
    start_bpf_log();
    const int error = bpf_xdp_attach(static_cast<int>(interface.ifindex), program,
                                     XDP_FLAGS_DRV_MODE | XDP_FLAGS_UPDATE_IF_NOEXIST, nullptr);
    return error == 0 ? std::nullopt : std::optional(refusal_for(error));
}

std::optional<std::string> XdpAttacher::attach_there(const net::Interface& interface) {
    start_bpf_log();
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
    // Newer kernels let a program that resizes packets replace only a function that does so too.
    // The dispatcher's functions do from libxdp 1.5.5 on.
    is_dispatcher_too_old_ =
        bpf_log_tail().find("Extension program changes packet data") != std::string::npos;
    // libbpf cannot load an object twice, and this one may be half loaded.
    if (xdp_program__fd(program_.get()) < 0)
        program_.reset();
    return refusal_for(error);
}

} // namespace bier::kernel
