// An installed VPP in a namespace, with its AF_XDP plugin and nothing else.
#pragma once

#include <optional>

#include "base/address.hpp"
#include "base/cpus.hpp"
#include "lab/namespace.hpp"
#include "lab/process.hpp"

namespace bier::lab {

class VppProcess {
public:
    // It runs `commands` at its start. With a CPU it polls there without pause, and otherwise it
    // sleeps between polls.
    VppProcess(const std::string& program, const Namespace& netns, const std::string& commands,
               std::optional<Cpu> cpu);

    void signal(int number) const { process_.signal(number); }
    [[nodiscard]] std::string output() const { return process_.output(); }
    // The path of the socket for its binary API.
    [[nodiscard]] std::string api_socket() const { return directory_ + "/api"; }

    // The commands by which it takes over an interface, under the same name.
    static std::string take_port(const std::string& name, const Mac& mac);
    static std::string version(const std::string& program);

private:
    std::string directory_;
    Process process_;
};

} // namespace bier::lab
