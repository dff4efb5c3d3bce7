// Attaches the router's BPF programs to an interface's traffic control (tc) hooks, and removes
// them: by tcx where the kernel has it, and otherwise as filters.
#pragma once

#include "kernel/tcx.hpp"
#include "net/interfaces.hpp"

namespace bier::kernel {

// "clsact", which has both hooks, or "ingress", or empty.
std::string ingress_qdisc(net::Netlink& netlink, IfIndex ifindex);
void add_clsact(const net::Interface& interface);
// Leaves it if someone else has put a filter there since.
void remove_unused_clsact(net::Netlink& netlink, const net::Interface& interface);

// The router's program, if it is attached there.
std::optional<Fd> find_tc_program(IfIndex ifindex, Hook which = Hook::ingress);
// Whether the router's program there is a filter, or would be one, and so stands on a qdisc.
bool needs_qdisc(IfIndex ifindex, Hook which);
// The names of others' tcx programs that may end a packet's way before the router sees it.
std::vector<std::string> programs_ahead(IfIndex ifindex, Hook which);

void attach_tc(const net::Interface& interface, Hook which, int program);
// As a filter on any kernel, where every release looks for it.
void attach_tc_filter(const net::Interface& interface, Hook which, int program);
// For a filter that an upgrade has kept. It moves only if tcx programs are ahead of it, as a packet
// may pass both places meanwhile.
void move_ahead_of_tcx(const net::Interface& interface, Hook which);
// No packet falls between the two.
void replace_tc(const net::Interface& interface, Hook which, int program);
void detach_tc(const net::Interface& interface, Hook which);

} // namespace bier::kernel
