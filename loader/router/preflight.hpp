// Checks the privileges, the kernel and the interfaces before `apply` changes anything.
#pragma once

#include "net/interfaces.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

// Fails without the privileges that managing a router takes.
void require_privileges();
void require_raw_sockets();

struct Kernel {
    std::string release;
    bool is_realtime = false;
    std::optional<std::string> config{};    // of a realtime one, if it can be read
    std::optional<bool> can_drop_bh_lock{}; // likewise, by its BTF
    std::vector<std::string> missing{};     // of the features that the programs use
};

Kernel this_kernel();
std::optional<std::string> why_unfit(const Kernel& kernel);
void require_kernel();

std::optional<std::string> why_cpus_are_unfit(const routing::Plan& plan);

// The plan's core and access interfaces, by their names in the file.
struct FoundInterfaces {
    std::map<std::string, net::Interface> usable;
    std::vector<std::pair<std::string, std::string>> problems; // why each other cannot be a port
};

// Fails if the plan lists none.
FoundInterfaces find_plan_interfaces(net::Netlink& netlink, const routing::Plan& plan);
void require_all(const FoundInterfaces& interfaces, const routing::Plan& plan);

} // namespace bier::router
