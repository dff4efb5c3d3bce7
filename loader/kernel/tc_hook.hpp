// Attaches the router's BPF programs to an interface's traffic control (tc) hooks, and removes
// them.
#pragma once

#include "base/fd.hpp"
#include "net/interfaces.hpp"

namespace bier::kernel {

enum class Hook : std::uint8_t { ingress, egress };

// "clsact", which has both hooks, or "ingress", or empty.
std::string ingress_qdisc(net::Netlink& netlink, IfIndex ifindex);
void add_clsact(const net::Interface& interface);
// Leaves it if someone else has put a filter there since.
void remove_unused_clsact(net::Netlink& netlink, const net::Interface& interface);

// The router's program, if it is attached there.
std::optional<Fd> find_tc_program(IfIndex ifindex, Hook which = Hook::ingress);
void attach_tc(const net::Interface& interface, Hook which, int program);
// No packet falls between the two.
void replace_tc(const net::Interface& interface, Hook which, int program);
void detach_tc(const net::Interface& interface, Hook which);

} // namespace bier::kernel
