#include "lab/vpp.hpp"

#include <filesystem>
#include <fstream>

#include "base/error.hpp"
#include "lab/services.hpp"

namespace bier::lab {
namespace {

// With ordinary pages, as VPP would reserve huge ones for the whole machine.
std::string vpp_settings(const std::string& directory, std::optional<Cpu> cpu) {
    return fmt::format("unix {{ nodaemon nosyslog runtime-dir {0} exec {0}/commands {1} }}\n"
                       "api-segment {{ prefix bierlab }}\n"
                       "socksvr {{ socket-name {0}/api }}\n"
                       "statseg {{ socket-name {0}/stats }}\n"
                       "{2}"
                       "memory {{ main-heap-size 512M main-heap-page-size default }}\n"
                       "buffers {{ page-size default buffers-per-numa 65536 }}\n"
                       "plugins {{ plugin default {{ disable }} "
                       "plugin af_xdp_plugin.so {{ enable }} }}\n",
                       directory, cpu ? "" : "poll-sleep-usec 500",
                       cpu ? fmt::format("cpu {{ main-core {} }}\n", number(*cpu)) : "");
}

Process start_vpp(const std::string& program, const Namespace& netns, const std::string& commands,
                  std::optional<Cpu> cpu) {
    const std::string directory = directory_of(netns);
    std::filesystem::create_directories(directory);
    std::ofstream(directory + "/commands") << commands;
    std::ofstream(directory + "/settings") << vpp_settings(directory, cpu);
    // It is killed in the end, and would leave its shared memory behind.
    return netns.run([&] {
        return Process({"unshare", "--mount", "sh", "-c",
                        R"(mount -t tmpfs tmpfs /dev/shm && exec "$0" -c "$1" 2>&1)", program,
                        directory + "/settings"},
                       Process::Output::capture);
    });
}

} // namespace

VppProcess::VppProcess(const std::string& program, const Namespace& netns,
                       const std::string& commands, std::optional<Cpu> cpu)
    : directory_(directory_of(netns)), process_(start_vpp(program, netns, commands, cpu)) {}

std::string VppProcess::take_port(const std::string& name, const Mac& mac) {
    return fmt::format("create interface af_xdp host-if {0} name {0} rx-queue-size 2048 "
                       "tx-queue-size 2048 no-syscall-lock\n"
                       "set interface mac address {0} {1}\n"
                       "set interface mpls {0} enable\n"
                       "set interface state {0} up\n",
                       name, mac.text());
}

std::string VppProcess::version(const std::string& program) {
    const Outcome outcome = run({program, "--version"});
    if (!outcome.out.starts_with("vpp v"))
        fail("{} is not VPP: it does not give its version", program);
    return outcome.out.substr(5, outcome.out.find(' ', 5) - 5);
}

} // namespace bier::lab
