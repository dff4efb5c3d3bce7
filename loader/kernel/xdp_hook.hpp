// The router's program on an interface's native XDP hook, through libxdp.
#pragma once

#include <xdp/libxdp.h>

#include "kernel/datapath.hpp"
#include "net/interfaces.hpp"

namespace bier::kernel {

enum class XdpState : std::uint8_t {
    absent,
    alone,  // libxdp's dispatcher is not to be had, so no other program can join
    shared, // under the dispatcher
};

XdpState xdp_state(IfIndex ifindex);

// Leaves other programs on the interface as they are.
void detach_xdp(const net::Interface& interface);

// Loads the program when the first interface needs it.
class XdpAttacher {
public:
    explicit XdpAttacher(const Datapath& datapath) : datapath_(&datapath) {}

    // Returns why it could not. It never replaces a program, and never takes generic mode.
    std::optional<std::string> attach(const net::Interface& interface);

private:
    const Datapath* datapath_;
    BpfObject object_;
    Owned<xdp_program, xdp_program__close> program_;
};

} // namespace bier::kernel
