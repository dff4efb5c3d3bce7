// The router's filter on an interface's tc ingress hook.
#pragma once

#include "base/fd.hpp"
#include "net/interfaces.hpp"

namespace bier::kernel {

bool has_ingress_qdisc(net::Netlink& netlink, IfIndex ifindex);
void add_clsact(const net::Interface& interface);
// Leaves it if someone else has put a filter there since.
void remove_unused_clsact(net::Netlink& netlink, const net::Interface& interface);

// The router's program, if it is attached there.
std::optional<Fd> find_tc_program(IfIndex ifindex);
void attach_tc(const net::Interface& interface, int program);
void detach_tc(const net::Interface& interface);

} // namespace bier::kernel
