#include "router/preflight.hpp"

#include <array>
#include <cstring>
#include <map>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>
#include <zlib.h>

#include "base/cpus.hpp"
#include "base/error.hpp"
#include "base/owned.hpp"
#include "base/spelling.hpp"
#include "base/text.hpp"
#include "kernel/features.hpp"
#include "net/ethtool.hpp"

namespace bier::router {
namespace {

bool has_capability(unsigned capability) {
    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> held{};
    checked(syscall(SYS_capget, &header, held.data()), "read the process's capabilities");
    return (held.at(CAP_TO_INDEX(capability)).effective & CAP_TO_MASK(capability)) != 0;
}

utsname this_system() {
    utsname system{};
    checked(uname(&system), "read the kernel's version");
    return system;
}

// PREEMPT_RT may stop a program half-way. Its lock on each CPU's bottom halves keeps a second
// program from the first one's per-CPU state, and newer kernels have that lock only as an option.
bool locks_bottom_halves(const Kernel& kernel) {
    const auto has = [&](const char* text) {
        return kernel.config && kernel.config->find(text) != std::string::npos;
    };
    if (has("CONFIG_PREEMPT_RT_NEEDS_BH_LOCK"))
        return has("CONFIG_PREEMPT_RT_NEEDS_BH_LOCK=y");
    // A configuration without it is from before the option, or from after its removal.
    return !kernel.can_drop_bh_lock.value_or(!kernel.config);
}

// zlib reads a file that is not compressed, too.
std::optional<std::string> read_kernel_config(const std::string& release) {
    for (const std::string& path : {std::string("/proc/config.gz"), "/boot/config-" + release})
        if (const Owned<gzFile_s, gzclose> file(gzopen(path.c_str(), "rbe")); file) {
            std::string text;
            std::array<char, 4096> part{};
            for (int size = 0; (size = gzread(file.get(), part.data(), part.size())) > 0;)
                text.append(part.data(), static_cast<std::size_t>(size));
            return text;
        }
    return std::nullopt;
}

// One that the plan lists too is spelt as meant.
std::string hint_for_missing(net::Netlink& netlink, const std::string& name,
                             const routing::Plan& plan) {
    if (has_wildcard(name))
        return "; wildcards are not expanded, so list each by name";
    Nearest nearest(name);
    for (const net::Interface& other : net::list_interfaces(netlink)) {
        const auto lists = [&](const routing::LocalService& service) {
            return std::ranges::count(service.access, other.name) != 0;
        };
        if (other.ifindex != loopback && std::ranges::count(plan.core, other.name) == 0 &&
            std::ranges::none_of(plan.services, lists))
            nearest.consider(other.name);
    }
    return nearest.hint();
}

std::optional<std::string> synthetic_pair_of(net::Netlink& netlink,
                                             const net::Interface& interface) {
    const auto master =
        interface.master ? net::find_interface(netlink, *interface.master) : std::nullopt;
    return master && net::driver_of(master->name) == "hv_netvsc" ? std::optional(master->name)
                                                                 : std::nullopt;
}

} // namespace

void require_privileges() {
    // Only CAP_SYS_ADMIN opens a running program and its maps by id.
    if (!has_capability(CAP_NET_ADMIN) || !has_capability(CAP_SYS_ADMIN))
        fail("missing privileges: this needs root (CAP_NET_ADMIN and CAP_SYS_ADMIN); try sudo");
}

void require_raw_sockets() {
    if (!has_capability(CAP_NET_RAW))
        fail("missing privileges: the daemon needs CAP_NET_RAW for its probes and queries");
}

Kernel this_kernel() {
    const utsname system = this_system();
    Kernel kernel{system.release, std::strstr(system.version, "PREEMPT_RT") != nullptr};
    if (kernel.is_realtime) {
        kernel.config = read_kernel_config(kernel.release);
        // Without the lock, tasklets need this to be cancelled, so the two changes came together.
        kernel.can_drop_bh_lock = kernel::has_struct("tasklet_sync_callback");
    }
    kernel.missing = kernel::missing_features();
    return kernel;
}

std::optional<std::string> why_unfit(const Kernel& kernel) {
    if (!kernel.missing.empty())
        return fmt::format(
            "kernel {} lacks {}, or forbids that; Linux 6.1 and later have all that this needs",
            kernel.release, fmt::join(kernel.missing, ", "));
    if (!kernel.is_realtime || locks_bottom_halves(kernel))
        return std::nullopt;
    return fmt::format("kernel {} has PREEMPT_RT, which needs CONFIG_PREEMPT_RT_NEEDS_BH_LOCK=y to "
                       "keep two packets on one CPU apart; {}",
                       kernel.release,
                       kernel.config ? "boot a kernel that has it, or one without PREEMPT_RT"
                                     : "neither /proc/config.gz nor /boot shows that it has it");
}

void require_kernel() {
    if (const auto why = why_unfit(this_kernel()))
        fail("{}", *why);
}

std::optional<std::string> why_cpus_are_unfit(const routing::Plan& plan) {
    for (const Cpu cpu : plan.cpus.value_or(std::vector<Cpu>{}))
        if (number(cpu) >= cpu_limit())
            return fmt::format("router {}: cpus has {}, and this machine's are 0 to {}",
                               quote(plan.node), number(cpu), cpu_limit() - 1);
    return std::nullopt;
}

FoundInterfaces find_plan_interfaces(net::Netlink& netlink, const routing::Plan& plan) {
    FoundInterfaces interfaces;
    std::map<IfIndex, std::string> seen;
    const auto check = [&](const std::string& name, bool needs_ethernet) {
        const auto interface = net::find_interface(netlink, name);
        std::string problem;
        if (!interface)
            problem = fmt::format("interface {} does not exist{}", quote(name),
                                  hint_for_missing(netlink, name, plan));
        else if (interface->master_kind == "bridge" || interface->master_kind == "bond")
            problem = fmt::format("interface {} is a member of a {}; list that instead",
                                  quote(name), interface->master_kind);
        else if (const auto pair = synthetic_pair_of(netlink, *interface))
            problem = fmt::format("interface {} is the paired VF of {}; list that instead",
                                  quote(name), quote(*pair));
        else if (needs_ethernet && !interface->is_ethernet)
            problem = fmt::format(
                "interface {} is not Ethernet, as its service or the encapsulation needs",
                quote(name));
        else if (!seen.emplace(interface->ifindex, name).second)
            problem = fmt::format("{} and {} name the same interface",
                                  quote(seen.at(interface->ifindex)), quote(name));
        else
            interfaces.usable.emplace(name, *interface);
        if (!problem.empty())
            interfaces.problems.emplace_back(name, std::move(problem));
    };
    const bool needs_macs = std::ranges::any_of(plan.sub_domains, [](const auto& one) {
        return !encapsulations::of(one.second.encapsulation).crosses_routers;
    });
    for (const std::string& name : plan.core)
        check(name, needs_macs);
    for (const routing::LocalService& service : plan.services)
        for (const std::string& name : service.access)
            check(name, service.is_ethernet);
    if (interfaces.usable.empty() && interfaces.problems.empty() && !plan.host_interface)
        fail("router {} lists no interfaces; give it core, access or host-interface",
             quote(plan.node));
    return interfaces;
}

void require_all(const FoundInterfaces& interfaces, const routing::Plan& plan) {
    std::vector<std::string> causes;
    causes.reserve(interfaces.problems.size());
    for (const auto& [name, problem] : interfaces.problems)
        causes.push_back(problem);
    if (!causes.empty())
        fail("router {}: {}", quote(plan.node), fmt::join(causes, "; "));
}

} // namespace bier::router
