// An installed VPP as the router of a rig, with BIER over MPLS on AF_XDP sockets.
#pragma once

#include "benchmark/packets.hpp"
#include "lab/cpus.hpp"
#include "lab/vpp.hpp"

namespace bier::bench {

class Vpp {
public:
    Vpp(const std::string& program, const lab::Namespace& netns, const Setup& setup,
        const PortMacs& macs, Cpu cpu);

    // It polls without pause, so it runs only while it is measured.
    void set_running(bool running) const;

    [[nodiscard]] std::string output() const { return process_.output(); }

private:
    lab::VppProcess process_;
};

} // namespace bier::bench
