// What a running router has lost of late.
#include "doctor/checks.hpp"

#include <thread>

#include <fmt/format.h>

#include "base/text.hpp"
#include "kernel/counters.hpp"
#include "kernel/recent.hpp"
#include "router/state.hpp"

namespace bier::doctor {
namespace {

using namespace std::chrono_literals;

constexpr auto ongoing = 5s;
constexpr auto remembered = 5min;

struct DropCause {
    std::string_view reason;
    std::string_view cause; // empty for what the router drops by design
    std::string_view command{};
};

constexpr std::array drop_causes{
    DropCause{"no-listener", ""},
    DropCause{"group-boundary", ""},
    DropCause{"split-horizon", ""},
    DropCause{"not-forwarder", ""},
    DropCause{"wrong-interface", ""},
    DropCause{"own-icmp-error", ""},
    DropCause{"icmp-rate-limit", ""},
    DropCause{"oam-refused", ""},
    DropCause{"oam-rate-limit", ""},
    DropCause{"payload-ttl-expired",
              "a program sends with a TTL of 1, which reaches other hosts' programs but no access "
              "LAN; give it a TTL of 2 or more"},
    DropCause{
        "too-big",
        "they are larger than a port or a path carries; at an ingress, set 'oversize: fragment', "
        "and in transit, run the daemon on every router or set the file's mtu"},
    DropCause{"fragment-missing",
              "the core loses packets, and each lost fragment costs its datagram",
              "bierctl ping all --size 1280 --count 100 --interval 0.02"},
    DropCause{
        "reassembly-full",
        "too many of one ingress's datagrams lack a fragment, as when the core loses many packets",
        "bierctl ping all --size 1280 --count 100 --interval 0.02"},
    DropCause{"untrusted-source",
              "their sender is no router of this file; give all routers the same file, or add it "
              "to trusted-sources"},
    DropCause{"unknown-bift", "their sender has other sub-domains or BIFT-ids than this file"},
    DropCause{"unknown-bfer", "their sender knows a BFR-id that this file lacks"},
    DropCause{"bad-bsl", "their sender has another bsl than this file"},
    DropCause{"wrong-encapsulation", "their sender has another encapsulation than this file"},
    DropCause{"wrong-label",
              "their sender has another label for this router than this file; give both the same "
              "bift-id for it, and the same sub-domains and bsl",
              "bierctl show sub-domains"},
    DropCause{"deep-label-stack",
              "their sender puts more labels under this router's, or uses that label for other "
              "MPLS traffic; have it send the BIER label alone, or give this router a bift-id "
              "that nothing else uses"},
    DropCause{"bad-nibble",
              "what follows this router's label is no BIER header, so their sender uses that "
              "label for other MPLS traffic; give this router a bift-id that nothing else uses"},
    DropCause{"bad-udp-length",
              "their UDP length does not match their IP length; update the sender, or look for a "
              "device on the way that changes or cuts packets"},
    DropCause{"bad-udp-checksum",
              "their sender leaves the checksum out over IPv6, which 'zero-checksum: accept' in "
              "the sub-domain allows; or else a link or a device on the way damages them"},
    DropCause{"wrong-end-bier", "their sender has this router's address of another sub-domain"},
    DropCause{"ordinary-address",
              "their sender has another end-bier for this router than this file"},
    DropCause{"unknown-source",
              "their sender is in a service that this router lacks, or has another source for it"},
    DropCause{"unprotected", "their ingress lacks the esp-spi that this file gives the group"},
    DropCause{
        "no-receiver",
        "a flow leads nowhere, or to this router, which has no access or host-interface for it"},
    DropCause{"ttl-expired", "they go round in a loop, or the file's ttl is too low",
              "bierctl trace all"},
    DropCause{"hop-limit-expired", "they go round in a loop, or the file's hop-limit is too low",
              "bierctl trace all"},
    DropCause{"access-port", "BIER packets arrive on an access port; list that port under core"},
    DropCause{"no-bier-option",
              "other traffic comes for End.BIER; use another address for it, or put End.BIER on "
              "an interface yourself, which lets that traffic pass"},
    DropCause{"neighbor-unreachable", "a neighbour has no next hop", "bierctl show neighbors"},
    DropCause{"send-failed", "a port is down, or its queue is full", "bierctl show counters"},
    DropCause{"redirect-failed", "a port is down, or memory is short", "bierctl show interfaces"},
    DropCause{"cpu-queue-full",
              "a CPU gets more than it can forward; list more or idler ones under cpus",
              "bierctl show counters"},
    DropCause{"lost-after-redirect", "a driver's queue is full", "bierctl show counters"},
};

std::map<std::string_view, std::uint64_t> drop_totals(const kernel::Datapath& datapath) {
    std::map<std::string_view, std::uint64_t> totals;
    for (const auto& [reason, counter] : kernel::read_counters(datapath, {}).drops)
        totals[reason] = counter.packets;
    return totals;
}

DropCause cause_of(std::string_view reason) {
    const auto* known = std::ranges::find(drop_causes, reason, &DropCause::reason);
    return known != drop_causes.end()
               ? *known
               : DropCause{reason, "counters.md in the manual has the cause"};
}

void check_drops(const kernel::Datapath& datapath, Findings& findings) {
    auto ages = kernel::read_drop_ages(datapath);
    std::erase_if(ages, [](const auto& one) {
        return one.second > remembered || cause_of(one.first).cause.empty();
    });
    const auto before = drop_totals(datapath);
    if (std::ranges::any_of(ages, [](const auto& one) { return one.second < ongoing; }))
        std::this_thread::sleep_for(1s);
    const auto after = drop_totals(datapath);
    for (const auto& [reason, age] : ages) {
        const DropCause known = cause_of(reason);
        const std::uint64_t rise = after.at(reason) - before.at(reason);
        findings.push_back({rise != 0, "drops", std::string(reason),
                            fmt::format("drops as {} {} ({} in all): {}", reason,
                                        rise != 0 ? fmt::format("are rising by {} a second", rise)
                                                  : fmt::format("last rose {} s ago", age.count()),
                                        after.at(reason), known.cause),
                            known.command.empty()
                                ? fmt::format("bierctl monitor --reason {} --count 10", reason)
                                : std::string(known.command)});
    }
}

std::string command_to_raise_ttl(const Address& group) {
    return fmt::format(
        "nft 'add table inet multicast_ttl; add chain inet multicast_ttl out {{ type "
        "filter hook output priority 0; }}; add rule inet multicast_ttl out {0} "
        "daddr {1} meta l4proto udp {0} {2} set 16'",
        group.is_ipv4() ? "ip" : "ip6", group.text(), group.is_ipv4() ? "ttl" : "hoplimit");
}

Finding finding_for_size(const kernel::Stream& stream, const routing::Port& port) {
    return {stream.age < ongoing, "access-mtu", port.name,
            fmt::format("{} has an MTU of {}, and {} s ago a packet{} needed one of {}; no router "
                        "may fragment it, so "
                        "lower the sender's MTU to {}, have it clear DF if it sends IPv4, or raise "
                        "the MTU of this whole LAN",
                        quote(port.name), port.mtu, stream.age.count(),
                        stream.group == Address{} ? "" : " for " + stream.group.text(),
                        stream.length, port.mtu)};
}

Finding finding_for(const kernel::Stream& stream, const routing::Port& port,
                    const routing::Plan& plan) {
    if (stream.fate == BIER_STREAM_TOO_BIG)
        return finding_for_size(stream, port);
    const bool is_own = port.role == routing::Role::host;
    const bool for_ttl = stream.fate == BIER_STREAM_KEPT_FOR_TTL;
    Finding finding{
        stream.age < ongoing, for_ttl ? "ttl" : "source", port.name,
        fmt::format("{} sent to {} on {} {} s ago {}, so its listeners elsewhere got "
                    "nothing; ",
                    stream.source.text(), stream.group.text(), quote(port.name), stream.age.count(),
                    for_ttl ? "with a TTL of 1" : "from an address that is not routable")};
    if (is_own)
        finding.problem += "add the group to host-groups, or ";
    if (for_ttl) {
        finding.problem += fmt::format("raise the program's TTL{}",
                                       is_own ? "" : ", as the fix does if run on the sender");
        finding.fix = command_to_raise_ttl(stream.group);
    } else if (is_own) {
        finding.problem += "give the interface a routable address";
        finding.fix = fmt::format("ip address add {} dev {}",
                                  stream.group.is_ipv4() || plan.bfr_prefix.is_ipv4()
                                      ? "ADDRESS"
                                      : plan.bfr_prefix.text(),
                                  shell_word(port.name));
    } else {
        finding.problem += "give the sender a routable address";
    }
    return finding;
}

// One finding for each port and cause, about the latest such stream.
void check_kept_streams(const routing::Plan& plan, const kernel::Datapath& datapath,
                        Findings& findings) {
    std::vector<kernel::Stream> streams = kernel::read_recent_streams(datapath);
    std::erase_if(streams, [](const kernel::Stream& stream) {
        return stream.fate == BIER_STREAM_DELIVERED || stream.age > remembered;
    });
    if (streams.empty())
        return;
    const std::vector<routing::Port> ports = router::read_state().manifest.ports;
    std::set<std::pair<IfIndex, bier_stream_fate>> told;
    for (const kernel::Stream& stream : streams) {
        const auto port = std::ranges::find(ports, stream.ifindex, &routing::Port::ifindex);
        // The file or the port may have been mended since.
        if (port != ports.end() &&
            (stream.fate != BIER_STREAM_TOO_BIG || stream.length > port->mtu) &&
            !contains(plan.boundary_of(port->name), stream.group) &&
            (port->role != routing::Role::host || !contains(plan.host_groups, stream.group)) &&
            told.emplace(stream.ifindex, stream.fate).second)
            findings.push_back(finding_for(stream, *port, plan));
    }
}

} // namespace

void check_losses(const routing::Plan& plan, const kernel::Datapath& datapath, Findings& findings) {
    check_kept_streams(plan, datapath, findings);
    check_drops(datapath, findings);
}

} // namespace bier::doctor
