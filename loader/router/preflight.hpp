// Checks the privileges, the kernel and the interfaces before `apply` changes anything.
#pragma once

#include "net/interfaces.hpp"
#include "routing/plan/plan.hpp"

namespace bier::router {

// Fails without the privileges that managing a router takes.
void require_privileges();
void require_kernel();
bool kernel_is_at_least(int major, int minor);

// The plan's core and access interfaces, by their names in the file.
struct FoundInterfaces {
    std::map<std::string, net::Interface> usable;
    std::vector<std::pair<std::string, std::string>> problems; // why each other cannot be a port
};

// Fails if the plan lists none.
FoundInterfaces find_plan_interfaces(net::Netlink& netlink, const routing::Plan& plan);
void require_all(const FoundInterfaces& interfaces, const routing::Plan& plan);

} // namespace bier::router
