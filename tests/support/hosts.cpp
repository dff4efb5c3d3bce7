#include "support/hosts.hpp"

#include <filesystem>

#include <fmt/format.h>

#include "lab/services.hpp"
#include "net/interfaces.hpp"
#include "net/sysctl.hpp"
#include "router/state.hpp"

namespace bier::test {
namespace {

std::string file_of_hosts(const std::vector<std::pair<std::string, std::string>>& routers,
                          const std::string& top) {
    std::string file = "version: 1\n" + top + "routers:\n";
    for (std::size_t n = 1; n <= routers.size(); n++)
        file += fmt::format("  {}: {{bfr-id: {}, end-bier: '2001:db8:b::{}', core: [eth0], {}}}\n",
                            routers[n - 1].first, n, n, routers[n - 1].second);
    return file;
}

} // namespace

Hosts::Hosts(const std::vector<std::pair<std::string, std::string>>& routers,
             const std::string& top, const Underlay& over)
    : file_(over.rewritten(file_of_hosts(routers, top))) {
    sh("switch", "ip link add br0 up type bridge mcast_snooping 0");
    for (const auto& [name, keys] : routers) {
        routers_.push_back(name);
        plug(name, "eth0", "switch", "to-" + name);
        sh("switch", "ip link set dev to-" + name + " master br0");
        sh(name, fmt::format("ip address add 192.0.2.{0}/24 dev eth0;"
                             "ip address add 2001:db8:b::{0}/64 dev eth0",
                             routers_.size()));
    }
}

const lab::Namespace& Hosts::operator[](const std::string& name) {
    if (!nodes_.contains(name)) {
        nodes_.emplace(name, owned_.add("hosts." + name));
        // As if each address had been there for a second.
        nodes_.at(name).run([] { net::write_sysctl("ipv6/conf/default/accept_dad", 0); });
    }
    return nodes_.at(name);
}

std::string Hosts::sh(const std::string& name, const std::string& script) {
    const std::filesystem::path program = lab::sibling_program("bierctl");
    // In the VM, sh would run its own lesser `ip`.
    return (*this)[name].run([&] {
        return output_of({"bash", "-ec", "PATH=$0:$PATH; " + script, program.parent_path()});
    });
}

// With GRO, a veth takes XDP's frames as a NIC's far end would.
void Hosts::plug(const std::string& name, const std::string& port, const std::string& other,
                 const std::string& other_port) {
    sh(name, fmt::format("ip link add name {} type veth peer name {} netns {}", port, other_port,
                         (*this)[other].name()));
    for (const auto& [node, end] : {std::pair(name, port), std::pair(other, other_port)})
        sh(node, fmt::format("ip link set dev {0} up; ethtool -K {0} gro on", end));
}

void Hosts::add_site(const std::string& router, const std::string& port, const std::string& site,
                     int n) {
    plug(router, port, site, "eth0");
    address_site(site, n);
}

void Hosts::add_lan(const std::string& lan, const std::vector<std::string>& routers,
                    const std::vector<std::string>& machines, int first, const std::string& port) {
    sh(lan, "ip link show br0 || ip link add br0 up type bridge mcast_snooping 0");
    for (const auto* names : {&routers, &machines})
        for (const std::string& name : *names) {
            const std::string own = names == &routers ? port : "eth0";
            const std::string far_end = own == "eth2" ? "to2-" + name : "to-" + name;
            plug(name, own, lan, far_end);
            sh(lan, "ip link set dev " + far_end + " master br0");
            if (names == &machines)
                address_site(name, first++);
        }
}

std::string Hosts::interface_of(const std::string& name) const {
    return std::ranges::count(routers_, name) != 0 ? "bier0" : "eth0";
}

void Hosts::address_site(const std::string& name, int n) {
    sh(name, fmt::format("ip address add 198.51.100.{0}/24 dev eth0; ip route add default dev eth0;"
                         "ip address add 2001:db8:c::{0}/64 dev eth0",
                         n));
    (*this)[name].configure(
        [](net::Netlink& netlink) { net::wait_until_running(netlink, "eth0"); });
}

void Hosts::set_core_mtu(int mtu) {
    for (const std::string& name : routers_) {
        sh(name, fmt::format("ip link set dev eth0 mtu {}", mtu));
        sh("switch", fmt::format("ip link set dev to-{} mtu {}", name, mtu));
    }
}

void Hosts::start(const std::string& router, lab::Command options) {
    options.insert(options.begin(), {file(), "--node", router});
    lab::start_daemon((*this)[router], options);
}

void Hosts::start() {
    for (const std::string& name : routers_)
        start(name);
    for (const std::string& name : routers_)
        REQUIRE(eventually([&] {
            const router::Manifest manifest = (*this)[name].run(router::read_state).manifest;
            return std::ranges::all_of(manifest.reachability, [](const routing::Reachability& one) {
                return !one.next_hops.empty() && !one.onward.empty();
            });
        }));
}

lab::Outcome Hosts::bierctl_in(const std::string& name, lab::Command arguments) {
    return (*this)[name].run([&] { return bierctl(std::move(arguments)); });
}

Json Hosts::neighbor(const std::string& router, const std::string& name) {
    for (const Json shown = show((*this)[router], "neighbors");
         const Json& one : shown["neighbors"])
        if (one["name"] == name)
            return one;
    return {};
}

void Hosts::await_state(const std::string& router, const std::string& name,
                        const std::string& state) {
    Json found;
    eventually([&] { return (found = neighbor(router, name)["state"]) == state; });
    INFO(name << " at " << router << ", whose log is\n" << lab::log_of((*this)[router], "bierctl"));
    REQUIRE(found == state);
}

void Hosts::set_silent(const std::string& name, bool is_silent) {
    sh("switch", "ip link set dev to-" + name + (is_silent ? " nomaster" : " master br0"));
}

std::string Hosts::metrics(const std::string& router, int port) {
    return sh(router, fmt::format(R"(exec 3<> /dev/tcp/127.0.0.1/{};
                                     printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3)",
                                  port));
}

std::map<std::string, Json> Hosts::consult(const std::string& name) {
    const lab::Outcome outcome = bierctl_in(name, {"doctor", file(), "--node", name, "--json"});
    INFO(outcome.err);
    std::map<std::string, Json> findings;
    for (const Json report = Json::parse(outcome.out); const Json& finding : report.at("findings"))
        findings[finding.at("check")] = finding;
    return findings;
}

void Hosts::await_group(const std::string& router, const std::string& group, std::size_t routers,
                        std::size_t ports) {
    const auto outgoing = [&] {
        std::pair<std::size_t, std::size_t> most;
        for (const Json shown = show((*this)[router], "groups");
             const Json& entry : shown["groups"])
            if (entry["group"] == group)
                most = std::max(most, {entry["to-bfr-ids"].size(), entry["interfaces"].size()});
        return most;
    };
    eventually([&] { return outgoing() == std::pair(routers, ports); });
    INFO(group << " at " << router);
    REQUIRE(outgoing() == std::pair(routers, ports));
}

} // namespace bier::test
