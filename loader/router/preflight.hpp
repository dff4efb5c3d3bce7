// Checks that run before anything is changed.
#pragma once

#include "net/interfaces.hpp"
#include "routing/plan.hpp"

namespace bier {

// Fails without the privileges that managing a router takes.
void require_privileges();
void require_kernel();
bool kernel_is_at_least(int major, int minor);

// Fails unless every core and access interface exists and can be a port.
void require_interfaces(net::Netlink& netlink, const Plan& plan);

} // namespace bier
