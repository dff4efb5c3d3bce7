// Whether what the router hands to this machine's kernel gets as far as the sockets.
#include "doctor/checks.hpp"

#include <fmt/format.h>
#include <linux/if_ether.h>

#include "base/text.hpp"
#include "kernel/recent.hpp"
#include "net/firewall_trace.hpp"
#include "net/link_socket.hpp"
#include "protocols/ip.hpp"
#include "router/local_joins.hpp"

namespace bier::doctor {
namespace {

using Fate = net::ProbeFate::Kind;

constexpr std::size_t most_probes = 64;
constexpr std::size_t most_guessed_ports = 16;

std::string rule_text(const net::ProbeFate& fate) {
    return fmt::format("{} of chain {} in table {} {}",
                       fate.rule ? fmt::format("the rule with handle {}", *fate.rule)
                                 : "the policy",
                       quote(fate.chain), fate.family, quote(fate.table));
}

std::string iptables_accept(const kernel::Stream& stream, const std::string& interface,
                            std::string_view variant, const std::string& table,
                            const std::string& chain) {
    return fmt::format("{}{} -t {} -I {} -i {} -d {} -p udp --dport {} -j ACCEPT",
                       stream.group.is_ipv4() ? "iptables" : "ip6tables", variant,
                       shell_word(table), shell_word(chain), shell_word(interface),
                       stream.group.text(), stream.port);
}

// In the language of the tool that manages the table, or that would undo it or refuse to go on.
std::string accept_command(const kernel::Stream& stream, const std::string& interface,
                           const net::ProbeFate& fate) {
    // Its IPv6 reverse-path filter is the one rule of that chain that drops.
    if (fate.table == "firewalld" && fate.chain == "filter_PREROUTING")
        return "sed -i 's/^IPv6_rpfilter=.*/IPv6_rpfilter=no/' /etc/firewalld/firewalld.conf && "
               "firewall-cmd --reload";
    if (fate.table == "firewalld")
        return fmt::format("firewall-cmd --add-port={}/udp", stream.port);
    if (fate.chain.starts_with("ufw"))
        return fmt::format("ufw allow in on {} to {} port {} proto udp", shell_word(interface),
                           stream.group.text(), stream.port);
    if (fate.family != "inet" && (fate.chain == "INPUT" || fate.chain == "PREROUTING"))
        return iptables_accept(stream, interface, "", fate.table, fate.chain);
    return "nft " + shell_word(fmt::format(
                        "insert rule {} {} {} iifname {} {} daddr {} udp dport {} accept",
                        fate.family, fate.table, fate.chain, "\"" + interface + "\"",
                        stream.group.is_ipv4() ? "ip" : "ip6", stream.group.text(), stream.port));
}

class Deliveries {
public:
    Deliveries(const routing::Plan& plan, const std::string& apply, Findings& findings)
        : plan_(plan), apply_(apply), findings_(findings), all_(net::list_interfaces(netlink_)),
          joins_(net::read_joins()), sockets_(net::read_udp_sockets()) {}

    void check(const std::vector<kernel::Stream>& recent) {
        std::set<std::pair<IfIndex, Address>> known;
        for (const kernel::Stream& stream : recent) {
            if (stream.fate != BIER_STREAM_DELIVERED || !is_awaited(stream))
                continue;
            known.emplace(stream.ifindex, stream.group);
            report(stream, probe(stream), loss);
        }
        const net::Interface* host = net::named(all_, plan_.host_interface.value_or(""));
        for (const auto& [key, join] : joins_)
            if (host != nullptr && router::is_stream_group(key.second) && !known.contains(key) &&
                (key.first == host->ifindex ||
                 (key.first != loopback && contains(plan_.host_groups, key.second))))
                guess(key.first, key.second, join);
    }

private:
    [[nodiscard]] bool is_awaited(const kernel::Stream& stream) const {
        const auto join = joins_.find({stream.ifindex, stream.group});
        return join != joins_.end() &&
               join->second.sources.contains(stream.source) != join->second.excludes &&
               std::ranges::any_of(sockets_, [&](const net::UdpSocket& socket) {
                   return socket.port == stream.port && socket.could_receive(stream.group);
               });
    }

    // Nothing has come for that group yet, and the kernel does not tell which socket joined it. So
    // the firewall is blamed only if it would drop the packets of every socket that may have.
    void guess(IfIndex ifindex, const Address& group, const SocketJoin& join) {
        std::set<std::uint16_t> ports;
        for (const net::UdpSocket& socket : sockets_)
            if (socket.could_receive(group))
                ports.insert(socket.port);
        if (ports.size() > most_guessed_ports)
            return;
        const Address anyone =
            Address::parse(group.is_ipv4() ? "203.0.113.177" : "2001:db8::177").value_or(Address{});
        kernel::Stream stream{BIER_STREAM_DELIVERED, ifindex,
                              join.excludes || join.sources.empty() ? anyone
                                                                    : *join.sources.begin(),
                              group, UINT16_MAX};
        net::ProbeFate fate;
        for (const std::uint16_t port : ports) {
            stream.port = port;
            fate = probe(stream);
            if (fate.kind != Fate::dropped_by_rule && fate.kind != Fate::vanished)
                return;
        }
        report(stream, fate, advice);
    }

    [[nodiscard]] const net::Interface* interface_of(const kernel::Stream& stream) const {
        const auto found = std::ranges::find(all_, stream.ifindex, &net::Interface::ifindex);
        return found != all_.end() ? &*found : nullptr;
    }

    net::ProbeFate probe(const kernel::Stream& stream) {
        const net::Interface* interface = interface_of(stream);
        const net::Interface* veth_in = net::named(all_, std::string(veth_in_name));
        if (probes_++ == 0)
            trace_ = net::FirewallTrace::open();
        if (!trace_ || probes_ > most_probes || interface == nullptr || veth_in == nullptr)
            return {};
        // A macvlan would get a frame to the group's MAC address ahead of the firewall.
        const Mac to = has_others_listening(stream) ? interface->mac : Mac::of_group(stream.group);
        bier_probe start{{}, 0, number(stream.ifindex)};
        std::ranges::copy(to.octets, start.destination);
        net::LinkSocket::marked(*veth_in, 0, BIER_MARK_PROBE)
            .send(protocols::Writer()
                      .put(std::bit_cast<std::array<std::uint8_t, sizeof(start)>>(start))
                      .u16(stream.group.is_ipv4() ? ETH_P_IP : ETH_P_IPV6)
                      .put(protocols::encode_udp({stream.source, stream.source_port},
                                                 {stream.group, stream.port}, 1, trace_->token()))
                      .bytes());
        return trace_->await_fate();
    }

    [[nodiscard]] static bool has_others_listening(const kernel::Stream& stream) {
        return net::read_link_layer_joins()[{stream.ifindex, Mac::of_group(stream.group)}] > 1;
    }

    [[nodiscard]] std::string source_check_fix(const kernel::Stream& stream,
                                               const std::string& interface) {
        if (interface == plan_.host_interface)
            return apply_;
        const bool is_local = net::list_addresses(netlink_, AF_INET).contains(stream.source);
        // With slashes, sysctl leaves the dots of an interface's name alone.
        const auto setting = [&](std::string_view assignment) {
            return shell_word(fmt::format("net/ipv4/conf/{}/{}", interface, assignment));
        };
        if (is_local)
            return fmt::format("sysctl -w {} {}", setting("accept_local=1"),
                               setting("rp_filter=2"));
        return fmt::format("ip route add {} dev {}", stream.source.text(), shell_word(interface));
    }

    void report(const kernel::Stream& stream, const net::ProbeFate& fate, bool is_error) {
        if (fate.kind == Fate::arrives || fate.kind == Fate::unknown)
            return;
        const std::string& interface = interface_of(stream)->name;
        const std::string packets = fmt::format("what the router delivers on {} for {} port {}",
                                                quote(interface), stream.group.text(), stream.port);
        Finding finding{is_error, "firewall", interface, {}};
        if (fate.kind == Fate::not_routed) {
            finding.check = "rp-filter";
            finding.problem = fmt::format("the kernel refuses the source {} of {}",
                                          stream.source.text(), packets);
            finding.fix = stream.group.is_ipv4() ? source_check_fix(stream, interface) : "";
        } else if (fate.kind == Fate::vanished) {
            finding.problem =
                "a firewall outside nftables, such as iptables-legacy, drops " + packets;
            finding.fix = iptables_accept(stream, interface, "-legacy", "filter", "INPUT");
        } else {
            finding.problem = fmt::format("the firewall drops {}, by {}", packets, rule_text(fate));
            finding.fix = accept_command(stream, interface, fate);
        }
        if (std::ranges::count(findings_, finding.problem, &Finding::problem) == 0)
            findings_.push_back(std::move(finding));
    }

    const routing::Plan& plan_;
    const std::string& apply_;
    Findings& findings_;
    net::Netlink netlink_;
    std::vector<net::Interface> all_;
    net::InterfaceJoins joins_;
    std::vector<net::UdpSocket> sockets_;
    std::optional<net::FirewallTrace> trace_;
    std::size_t probes_ = 0;
};

} // namespace

void check_deliveries(const routing::Plan& plan, const kernel::Datapath& datapath,
                      const std::string& apply, Findings& findings) {
    // The programs of an earlier layout would not deliver a probe.
    if (datapath.find_map("recent_streams") != nullptr)
        Deliveries(plan, apply, findings).check(kernel::read_recent_streams(datapath));
}

} // namespace bier::doctor
