#include "lab/frr.hpp"

#include <filesystem>
#include <fstream>
#include <thread>

#include <pwd.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "lab/plumbing.hpp"
#include "lab/services.hpp"
#include "signalling/igp.hpp"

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

std::string router_id_of(std::size_t node) {
    return numbered("10.0.0.0", node + 1).text();
}

bool has_addresses_of(const Domain& domain, bool is_ipv4) {
    return std::ranges::any_of(domain.routers, [&](const Router& router) {
        return std::ranges::count(router.all_addresses(), is_ipv4, &Address::is_ipv4) != 0;
    });
}

// The timers are short, so that a lab converges in seconds.
std::string isis_configuration(const Wiring& wiring, std::size_t node) {
    const IgpSettings& igp = wiring.domain.igp;
    const std::string key = signalling::read_key(igp.key_file);
    const std::string hello_key =
        igp.hello_key_file.empty() ? key : signalling::read_key(igp.hello_key_file);
    if (igp.topology != 0 && igp.topology != 2)
        fail("FRR routes IPv6 in topology 0 or 2, not {}", igp.topology);
    std::string area;
    for (std::size_t i = 0; i < igp.area.size(); i++)
        area += fmt::format("{}{:02x}", i % 2 == 1 ? "." : "", igp.area[i]);
    std::string text = fmt::format("router isis lab\n"
                                   " lsp-gen-interval 1\n"
                                   " spf-interval 1\n"
                                   " is-type {}\n"
                                   " net {}.0000.0000.{:04x}.00\n"
                                   "{}",
                                   igp.level == 1 ? "level-1" : "level-2-only", area, node + 1,
                                   igp.topology != 0 ? " topology ipv6-unicast\n" : "");
    if (!key.empty())
        text += fmt::format(" {}-password md5 {} authenticate snp validate\n",
                            igp.level == 1 ? "area" : "domain", key);
    const std::string families = has_addresses_of(wiring.domain, true)
                                     ? " ipv6 router isis lab\n ip router isis lab\n"
                                     : " ipv6 router isis lab\n";
    text += "exit\ninterface lo\n" + families + " isis passive\n";
    std::map<std::string, Circuit> circuits = circuits_of(wiring, node);
    if (igp.protocol == Protocol::isis)
        circuits[std::string(isisd_name)].metric = 10;
    for (const auto& [name, circuit] : circuits)
        text += fmt::format("exit\n"
                            "interface {}\n"
                            "{}{}{}"
                            " isis metric {}\n"
                            " isis hello-interval 1\n",
                            name, name == isisd_name ? " ipv6 router isis lab\n" : families,
                            circuit.is_shared ? "" : " isis network point-to-point\n",
                            hello_key.empty() ? "" : " isis password md5 " + hello_key + "\n",
                            std::min(circuit.metric, 0xfffffeU));
    return text;
}

std::string ospf_configuration(const Wiring& wiring, std::size_t node) {
    std::string text = fmt::format("router ospf6\n"
                                   " ospf6 router-id {}\n"
                                   " timers throttle spf 0 50 1000\n"
                                   " timers lsa min-arrival 0\n"
                                   "exit\n"
                                   "interface lo\n"
                                   " ipv6 ospf6 area 0\n"
                                   " ipv6 ospf6 passive\n",
                                   router_id_of(node));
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

// OSPFv2 needs them, as do FRR's routes to IPv4 BFR-prefixes.
void add_ipv4_addresses(net::Netlink& netlink, const Wiring& wiring, std::size_t node) {
    for (std::size_t subnet = 0; const auto& segment : wiring.segments()) {
        for (std::size_t host = 0; host < segment.size(); host++)
            if (segment[host].node == node)
                net::add_address(netlink,
                                 net::get_interface(netlink, segment[host].interface).ifindex,
                                 {numbered("100.64.0.0", (subnet << 10) + host + 1), 96 + 22});
        subnet++;
    }
}

std::string ospfv2_configuration(const Wiring& wiring, std::size_t node) {
    const IgpSettings& igp = wiring.domain.igp;
    // A daemon that speaks OSPF itself goes by the file.
    const bool follows_file = std::ranges::any_of(
        wiring.domain.routers, [](const Router& one) { return !one.igp_interfaces.empty(); });
    const std::string area = follows_file ? Address::from(igp.area).text() : "0";
    const std::string key = follows_file ? signalling::read_key(igp.key_file) : "";
    std::string text = fmt::format("router ospf\n"
                                   " ospf router-id {}\n"
                                   " capability opaque\n"
                                   " timers throttle spf 0 50 1000\n"
                                   " timers throttle lsa all 0\n"
                                   " timers lsa min-arrival 0\n"
                                   " network 100.64.0.0/10 area {}\n",
                                   router_id_of(node), area);
    if (node < wiring.domain.routers.size())
        for (const Address& address : wiring.domain.routers[node].all_addresses())
            if (address.is_ipv4())
                text += fmt::format(" network {}/32 area {}\n", address.text(), area);
    for (const auto& [name, circuit] : circuits_of(wiring, node)) {
        const int dead_interval = circuit.is_shared ? 4 : 10;
        text += fmt::format("exit\n"
                            "interface {}\n"
                            "{}"
                            " ip ospf cost {}\n"
                            " ip ospf hello-interval {}\n"
                            " ip ospf dead-interval {}\n",
                            name, circuit.is_shared ? "" : " ip ospf network point-to-point\n",
                            std::min<std::uint32_t>(circuit.metric, UINT16_MAX),
                            follows_file ? igp.hello_interval : 1,
                            follows_file ? igp.hello_interval * 4 : dead_interval);
        if (!key.empty())
            text += " ip ospf authentication message-digest\n ip ospf message-digest-key 1 md5 " +
                    key + "\n";
    }
    return text;
}

void start_frr_daemon(const Namespace& netns, const std::string& name,
                      const std::string& configuration, const Command& options = {},
                      const std::string& programs = frr_programs) {
    const std::string directory = directory_of(netns);
    const std::string stem = directory + "/" + name;
    std::ofstream(stem + ".conf") << configuration;
    // FRR keeps sockets and state in one fixed place, which may be that of this machine's own FRR.
    Command command{"unshare",
                    "--mount",
                    "sh",
                    "-c",
                    R"(mkdir -p /var/run/frr && mount --bind "$0" /var/run/frr && exec "$@")",
                    directory,
                    programs + name,
                    "--config_file",
                    stem + ".conf",
                    "--vty_port",
                    "0",
                    "--log",
                    "stdout",
                    "--log-level",
                    "warn"};
    command.insert(command.end(), options.begin(), options.end());
    start_service(netns, name, command);
    using namespace std::chrono_literals;
    const auto deadline = std::chrono::steady_clock::now() + 30s;
    while (!std::filesystem::exists(name == "zebra" ? directory + "/zserv.api" : stem + ".vty")) {
        stop_if_interrupted();
        if (pid_of(netns, name) == 0 || std::chrono::steady_clock::now() > deadline)
            fail("{} does not start in {}: {}", name, netns.name(), log_of(netns, name));
        std::this_thread::sleep_for(5ms);
    }
}

void start_zebra(const Namespace& netns, const std::string& programs = frr_programs) {
    const passwd* user = getpwnam("frr"); // NOLINT(concurrency-mt-unsafe): one thread builds a lab
    if (user == nullptr)
        fail("FRR's user frr does not exist");
    const std::string directory = directory_of(netns);
    std::filesystem::create_directories(directory);
    checked(chown(directory.c_str(), user->pw_uid, user->pw_gid), "give {} to FRR", directory);
    start_frr_daemon(netns, "zebra", "", {}, programs);
}

} // namespace

void require_frr() {
    if (!std::filesystem::exists(std::string(frr_programs) + "zebra"))
        fail("an IGP needs FRR in {}; install the package frr", frr_programs);
}

Igp igp_for(const Domain& domain, Igp asked_for) {
    if (domain.igp.protocol == Protocol::none)
        return asked_for;
    const Igp igp = domain.igp.protocol == Protocol::isis ? Igp::isis : Igp::ospf;
    if (asked_for != Igp::none && asked_for != igp)
        fail("the file signals through {}, so the lab must route with that",
             protocol_names.at(number(domain.igp.protocol)));
    return igp;
}

void start_bfdd(const Namespace& netns, const Address& peer, const std::string& interface) {
    require_frr();
    start_zebra(netns);
    start_frr_daemon(
        netns, "bfdd",
        fmt::format("bfd\n peer {} interface {}\n  detect-multiplier 5\n", peer.text(), interface),
        {"--vty_socket", directory_of(netns)});
}

void start_pimd(const Namespace& netns, const std::string& program,
                const std::string& configuration) {
    const std::filesystem::path path(program);
    const std::string programs = path.parent_path().string() + "/";
    start_zebra(netns, programs);
    start_frr_daemon(netns, path.filename(), configuration, {}, programs);
}

void start_frr(const Namespace& netns, Igp igp, const Wiring& wiring, std::size_t node) {
    const bool has_ipv4 = has_addresses_of(wiring.domain, true);
    const bool needs_ospfd =
        wiring.domain.igp.protocol == Protocol::ospf || (igp == Igp::ospf && has_ipv4);
    if (has_ipv4 || needs_ospfd)
        netns.configure([&](net::Netlink& netlink) { add_ipv4_addresses(netlink, wiring, node); });
    if (node < wiring.domain.routers.size() && !wiring.domain.routers[node].igp_interfaces.empty())
        return;
    start_zebra(netns);
    if (needs_ospfd)
        start_frr_daemon(netns, "ospfd", ospfv2_configuration(wiring, node), {"--apiserver"});
    if (igp == Igp::isis)
        start_frr_daemon(netns, "isisd", isis_configuration(wiring, node));
    else if (has_addresses_of(wiring.domain, false))
        start_frr_daemon(netns, "ospf6d", ospf_configuration(wiring, node));
}

} // namespace bier::lab
