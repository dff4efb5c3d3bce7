#include "lab/frr.hpp"

#include <filesystem>
#include <fstream>
#include <thread>

#include <pwd.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "lab/services.hpp"

namespace bier::lab {
namespace {

constexpr const char* frr_programs = "/usr/lib/frr/";

struct Circuit {
    std::uint32_t metric = UINT32_MAX;
    bool is_shared = false;
};

std::map<std::string, Circuit> circuits_of(const Wiring& wiring, std::size_t node) {
    std::map<std::string, Circuit> circuits;
    for (const Adjacency& adjacency : wiring.adjacencies[node]) {
        Circuit& circuit = circuits[adjacency.from.interface];
        circuit.metric = std::min(circuit.metric, adjacency.metric);
    }
    for (const auto& segment : wiring.segments())
        for (const Endpoint& endpoint : segment)
            if (endpoint.node == node && circuits.contains(endpoint.interface))
                circuits[endpoint.interface].is_shared = segment.size() > 2;
    return circuits;
}

// The timers are short, so that a lab converges in seconds.
std::string isis_configuration(const Wiring& wiring, std::size_t node) {
    std::string text = fmt::format("router isis lab\n"
                                   " lsp-gen-interval 1\n"
                                   " spf-interval 1\n"
                                   " is-type level-2-only\n"
                                   " net 49.0001.0000.0000.{:04x}.00\n"
                                   "exit\n"
                                   "interface lo\n"
                                   " ipv6 router isis lab\n"
                                   " isis passive\n",
                                   node + 1);
    for (const auto& [name, circuit] : circuits_of(wiring, node))
        text += fmt::format("exit\n"
                            "interface {}\n"
                            " ipv6 router isis lab\n"
                            "{}"
                            " isis metric {}\n"
                            " isis hello-interval 1\n",
                            name, circuit.is_shared ? "" : " isis network point-to-point\n",
                            std::min(circuit.metric, 0xfffffeU));
    return text;
}

std::string ospf_configuration(const Wiring& wiring, std::size_t node) {
    std::string text = fmt::format("router ospf6\n"
                                   " ospf6 router-id 10.0.{}.{}\n"
                                   " timers throttle spf 0 50 1000\n"
                                   " timers lsa min-arrival 0\n"
                                   "exit\n"
                                   "interface lo\n"
                                   " ipv6 ospf6 area 0\n"
                                   " ipv6 ospf6 passive\n",
                                   (node + 1) / 256, (node + 1) % 256);
    for (const auto& [name, circuit] : circuits_of(wiring, node))
        text += fmt::format("exit\n"
                            "interface {}\n"
                            " ipv6 ospf6 area 0\n"
                            "{}"
                            " ipv6 ospf6 cost {}\n"
                            " ipv6 ospf6 hello-interval 1\n"
                            " ipv6 ospf6 dead-interval {}\n"
                            " ipv6 ospf6 retransmit-interval 1\n",
                            name, circuit.is_shared ? "" : " ipv6 ospf6 network point-to-point\n",
                            std::min<std::uint32_t>(circuit.metric, UINT16_MAX),
                            circuit.is_shared ? 4 : 10);
    return text;
}

void start_frr_daemon(const Namespace& netns, const std::string& name,
                      const std::string& configuration) {
    const std::string directory = directory_of(netns);
    const std::string stem = directory + "/" + name;
    std::ofstream(stem + ".conf") << configuration;
    // FRR keeps sockets and state in one fixed place, which may be that of this machine's own FRR.
    start_service(netns, name,
                  {"unshare", "--mount", "sh", "-c",
                   R"(mkdir -p /var/run/frr && mount --bind "$0" /var/run/frr && exec "$@")",
                   directory, frr_programs + name, "--config_file", stem + ".conf", "--vty_port",
                   "0", "--log", "stdout", "--log-level", "warn"});
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 30s;
    while (!std::filesystem::exists(name == "zebra" ? directory + "/zserv.api" : stem + ".vty")) {
        stop_if_interrupted();
        if (pid_of(netns, name) == 0 || std::chrono::steady_clock::now() > deadline)
            fail("{} does not start in {}: {}", name, netns.name(), log_of(netns, name));
        std::this_thread::sleep_for(5ms);
    }
}

} // namespace

void require_frr() {
    if (!std::filesystem::exists(std::string(frr_programs) + "zebra"))
        fail("an IGP needs FRR in {}; install the package frr", frr_programs);
}

void start_frr(const Namespace& netns, Igp igp, const Wiring& wiring, std::size_t node) {
    const passwd* user = getpwnam("frr"); // NOLINT(concurrency-mt-unsafe): one thread builds a lab
    if (user == nullptr)
        fail("FRR's user frr does not exist");
    const std::string directory = directory_of(netns);
    std::filesystem::create_directories(directory);
    checked(chown(directory.c_str(), user->pw_uid, user->pw_gid), "give {} to FRR", directory);
    start_frr_daemon(netns, "zebra", "");
    if (igp == Igp::isis)
        start_frr_daemon(netns, "isisd", isis_configuration(wiring, node));
    else
        start_frr_daemon(netns, "ospf6d", ospf_configuration(wiring, node));
}

} // namespace bier::lab
