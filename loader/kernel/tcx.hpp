// tcx, by which Linux 6.6 and later run a list of BPF programs ahead of an interface's tc filters.
// The first program that returns a verdict ends that list, and then no filter runs either.
#pragma once

#include <vector>

#include "base/fd.hpp"
#include "base/ids.hpp"

namespace bier::kernel {

enum class Hook : std::uint8_t { ingress, egress };

bool has_tcx();

// In the order in which they run. Empty without tcx.
std::vector<Fd> list_tcx(IfIndex ifindex, Hook hook);

// Each of these returns 0, or a negated errno. A program stays attached when the process ends.
int prepend_tcx(IfIndex ifindex, Hook hook, int program);
int replace_tcx(IfIndex ifindex, Hook hook, int old_program, int new_program);
int detach_tcx(IfIndex ifindex, Hook hook, int program);

} // namespace bier::kernel
