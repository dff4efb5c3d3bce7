#include "router/preflight.hpp"

#include <array>
#include <map>
#include <sstream>

#include <fmt/format.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::router {
namespace {

std::string kernel_release() {
    utsname system{};
    checked(uname(&system), "read the kernel's version");
    return system.release;
}

} // namespace

void require_privileges() {
    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, _LINUX_CAPABILITY_U32S_3> held{};
    checked(syscall(SYS_capget, &header, held.data()), "read the process's capabilities");
    // Only CAP_SYS_ADMIN opens a running program and its maps by id.
    constexpr unsigned needed = CAP_TO_MASK(CAP_NET_ADMIN) | CAP_TO_MASK(CAP_SYS_ADMIN);
    if ((held[0].effective & needed) != needed)
        fail("missing privileges: this needs root (CAP_NET_ADMIN and CAP_SYS_ADMIN); try sudo");
}

bool kernel_is_at_least(int major, int minor) {
    std::pair<int, int> version;
    char dot = 0;
    std::istringstream(kernel_release()) >> version.first >> dot >> version.second;
    return version >= std::pair(major, minor);
}

void require_kernel() {
    if (!kernel_is_at_least(6, 1))
        fail("kernel {} is too old: this needs Linux 6.1 or later", kernel_release());
}

FoundInterfaces find_plan_interfaces(net::Netlink& netlink, const routing::Plan& plan) {
    FoundInterfaces interfaces;
    std::map<IfIndex, std::string> seen;
    const auto check = [&](const std::string& name, bool needs_ethernet) {
        const auto interface = net::find_interface(netlink, name);
        std::string problem;
        if (!interface)
            problem = fmt::format("interface {} does not exist", quote(name));
        else if (interface->master_kind == "bridge" || interface->master_kind == "bond")
            problem = fmt::format("interface {} is a member of a {}; list that instead",
                                  quote(name), interface->master_kind);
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
        return !encapsulations::of(one.second.encapsulation).has_addresses;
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
