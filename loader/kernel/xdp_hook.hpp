// Attaches the router's XDP program in an interface's driver, through libxdp, and removes it.
#pragma once

#include <xdp/libxdp.h>

#include "base/owned.hpp"
#include "kernel/datapath.hpp"
#include "kernel/private_files.hpp"
#include "net/interfaces.hpp"

namespace bier::kernel {

enum class XdpState : std::uint8_t {
    absent,
    alone,  // libxdp's dispatcher is not to be had, so no other program can join
    shared, // under the dispatcher
};

XdpState xdp_state(IfIndex ifindex);
// The router's programs there. Under the dispatcher, an upgrade has two for a moment.
std::vector<Fd> find_xdp_programs(IfIndex ifindex);
// If another program keeps the router's off the interface.
std::optional<std::string> why_occupied(IfIndex ifindex);

// Leaves other programs on the interface as they are, and those of the router's that `keeps` picks.
void detach_xdp(const net::Interface& interface, const std::function<bool(int)>& keeps = {});
// For a program that is alone. No packet falls between the two.
void replace_xdp(const net::Interface& interface, int old_program, int new_program);

// libxdp's pins outlive an interface that is deleted, and an attach that is killed.
void remove_stray_pins(const Datapath& datapath);

// Loads the program when the first interface needs it.
class XdpAttacher : NonMovable {
public:
    explicit XdpAttacher(const Datapath& datapath) : datapath_(&datapath) {}
    ~XdpAttacher();

    // Returns why it could not. Ask why_occupied() first. It never takes generic mode.
    std::optional<std::string> attach(const net::Interface& interface);

private:
    std::optional<std::string> attach_there(const net::Interface& interface);
    [[nodiscard]] std::optional<std::string> attach_alone(const net::Interface& interface) const;

    const Datapath* datapath_;
    bool is_dispatcher_too_old_ = false; // for this kernel
    std::optional<PrivateFiles> files_;  // to which the next two belong
    BpfObject object_;
    Owned<xdp_program, xdp_program__close> program_;
};

} // namespace bier::kernel
