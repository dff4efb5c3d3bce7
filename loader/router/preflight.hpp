// Checks that run before anything is changed.
#pragma once

#include "config/domain.hpp"
#include "net/interfaces.hpp"

namespace bier {

// Fails without the privileges that managing a router takes.
void require_privileges();
void require_kernel();
bool kernel_is_at_least(int major, int minor);

// Fails unless every core and access interface exists and can be a port.
void require_interfaces(net::Netlink& netlink, const Router& self);

} // namespace bier
