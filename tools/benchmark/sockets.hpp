// A program's own UDP socket on one host among several, over BIER or over the kernel's VXLAN with a
// flood list.
#pragma once

#include <memory>

#include "benchmark/sample.hpp"
#include "benchmark/setup.hpp"

namespace bier::bench {

bool has_vxlan();

// The fan-out is the number of other hosts.
std::unique_ptr<Contestant> make_socket_stand(const Setup& setup);

} // namespace bier::bench
