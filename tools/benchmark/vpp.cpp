#include "benchmark/vpp.hpp"

#include <csignal>
#include <thread>

#include <fmt/format.h>

namespace bier::bench {
namespace {

std::string vpp_commands(const Setup& setup, const PortMacs& macs) {
    std::string text = fmt::format("mpls table add 0\nbier table add sd 0 set 0 bsl {} mpls {}\n",
                                   number(setup.bsl), own_label);
    for (const auto& [port, mac] : macs)
        text += lab::VppProcess::take_port(port, mac);
    for (std::uint32_t i = 0; i < setup.receivers(); i++)
        text += fmt::format("set interface ip address {0} 10.0.{1}.1/24\n"
                            "set ip neighbor {0} 10.0.{1}.2 {2} static\n"
                            "bier route add sd 0 set 0 bsl {3} bp {1} via 10.0.{1}.2 {0} "
                            "out-labels {4}\n",
                            setup.out_port(i), i + 1, mac_of_neighbor(i).text(), number(setup.bsl),
                            own_label + i + 1);
    return text;
}

} // namespace

Vpp::Vpp(const std::string& program, const lab::Namespace& netns, const Setup& setup,
         const PortMacs& macs, Cpu cpu)
    : process_(program, netns, vpp_commands(setup, macs), cpu) {}

void Vpp::set_running(bool running) const {
    process_.signal(running ? SIGCONT : SIGSTOP);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
}

} // namespace bier::bench
