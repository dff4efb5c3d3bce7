#include "benchmark/vpp.hpp"

#include <csignal>
#include <filesystem>
#include <fstream>
#include <thread>

#include "base/error.hpp"
#include "lab/services.hpp"

namespace bier::bench {
namespace {

std::string vpp_commands(const Setup& setup, const PortMacs& macs) {
    std::string text = fmt::format("mpls table add 0\nbier table add sd 0 set 0 bsl {} mpls {}\n",
                                   number(setup.bsl), vpp_label);
    for (const auto& [port, mac] : macs)
        text += fmt::format("create interface af_xdp host-if {0} name {0} rx-queue-size 2048 "
                            "tx-queue-size 2048 no-syscall-lock\n"
                            "set interface mac address {0} {1}\n"
                            "set interface mpls {0} enable\n"
                            "set interface state {0} up\n",
                            port, mac.text());
    for (std::uint32_t i = 0; i < setup.receivers(); i++)
        text += fmt::format("set interface ip address {0} 10.0.{1}.1/24\n"
                            "set ip neighbor {0} 10.0.{1}.2 {2} static\n"
                            "bier route add sd 0 set 0 bsl {3} bp {1} via 10.0.{1}.2 {0} "
                            "out-labels {4}\n",
                            setup.out_port(i), i + 1, mac_of_neighbor(i).text(), number(setup.bsl),
                            vpp_label + i + 1);
    return text;
}

// With ordinary pages, as VPP would reserve huge ones for the whole machine.
std::string vpp_settings(const std::string& directory, Cpu cpu) {
    return fmt::format("unix {{ nodaemon nosyslog runtime-dir {0} exec {0}/commands }}\n"
                       "api-segment {{ prefix bierbench }}\n"
                       "socksvr {{ socket-name {0}/api }}\n"
                       "statseg {{ socket-name {0}/stats }}\n"
                       "cpu {{ main-core {1} }}\n"
                       "memory {{ main-heap-size 512M main-heap-page-size default }}\n"
                       "buffers {{ page-size default buffers-per-numa 65536 }}\n"
                       "plugins {{ plugin default {{ disable }} "
                       "plugin af_xdp_plugin.so {{ enable }} }}\n",
                       directory, number(cpu));
}

} // namespace

Vpp::Vpp(const std::string& program, const lab::Namespace& netns, const Setup& setup,
         const PortMacs& macs, Cpu cpu) {
    const std::string directory = lab::directory_of(netns);
    std::filesystem::create_directories(directory);
    std::ofstream(directory + "/commands") << vpp_commands(setup, macs);
    std::ofstream(directory + "/settings") << vpp_settings(directory, cpu);
    // It is killed in the end, and would leave its shared memory behind.
    netns.run([&] {
        process_.emplace(lab::Command{"unshare", "--mount", "sh", "-c",
                                      R"(mount -t tmpfs tmpfs /dev/shm && exec "$0" -c "$1" 2>&1)",
                                      program, directory + "/settings"},
                         lab::Process::Output::capture);
    });
}

std::string Vpp::output() const {
    return process_ ? process_->output() : "";
}

void Vpp::set_running(bool running) const {
    if (process_)
        process_->signal(running ? SIGCONT : SIGSTOP);
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
}

std::string Vpp::version(const std::string& program) {
    const lab::Outcome outcome = lab::run({program, "--version"});
    if (!outcome.out.starts_with("vpp v"))
        fail("{} is not VPP: it does not give its version", program);
    return outcome.out.substr(5, outcome.out.find(' ', 5) - 5);
}

} // namespace bier::bench
