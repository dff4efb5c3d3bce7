// What it costs a host to be one of many under `relay: auto`, while no data flows.
#include <fmt/format.h>
#include <linux/rtnetlink.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "benchmark/memory.hpp"
#include "benchmark/packets.hpp"
#include "benchmark/part.hpp"
#include "benchmark/sample.hpp"
#include "cli/views/table.hpp"
#include "lab/crowd.hpp"
#include "lab/plumbing.hpp"
#include "lab/services.hpp"

namespace bier::bench {
namespace {

using namespace std::chrono_literals;

// Sent and received on eth0.
std::uint64_t packets_of_host(const lab::Namespace& host) {
    return host.configure([](net::Netlink& netlink) {
        const auto replies =
            netlink.require(net::Request(RTM_GETLINK, 0, ifinfomsg{}).put_text(IFLA_IFNAME, "eth0"),
                            "count packets");
        const auto counts = net::read_as<rtnl_link_stats64>(
            net::split<ifinfomsg>(replies.at(0)).second.find(IFLA_STATS64).value_or(net::Bytes{}));
        return counts.rx_packets + counts.tx_packets;
    });
}

// Of all its threads.
Seconds daemon_cpu_time(const lab::Namespace& host) {
    const pid_t pid = lab::pid_of(host, "bierctl");
    clockid_t clock = 0;
    timespec time{};
    if (pid == 0 || clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &time) != 0)
        fail("the daemon of {} has ended: {}", host.name(), lab::log_of(host, "bierctl"));
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

struct Usage {
    explicit Usage(const lab::Namespace& host)
        : packets(packets_of_host(host)), cpu(daemon_cpu_time(host)) {}

    std::uint64_t packets;
    Seconds cpu;
    Clock::time_point time = Clock::now();
};

// All frames that the switch floods meanwhile, and the solicitations among them, each a second.
std::pair<double, double> watch_floods(const lab::Crowd& crowd, std::chrono::seconds window) {
    constexpr std::array<std::uint8_t, 3> solicited_node{0x33, 0x33, 0xff};
    const lab::PacketSocket socket(crowd.bystander());
    double all = 0;
    double solicitations = 0;
    for (const auto end = Clock::now() + window; Clock::now() < end; stop_if_interrupted())
        if (const auto frame = socket.receive(100ms)) {
            all++;
            if (std::equal(solicited_node.begin(), solicited_node.end(), frame->octets.begin()))
                solicitations++;
        }
    return {all / Seconds(window).count(), solicitations / Seconds(window).count()};
}

std::vector<lab::UdpReceiver> join_everywhere(const lab::Crowd& crowd) {
    std::vector<lab::UdpReceiver> sockets;
    std::set<BfrId> all;
    for (const auto& [id, host] : crowd.hosts()) {
        sockets.emplace_back(host, lab::Crowd::host_interface, group_of(0), stream_port);
        all.insert(id);
    }
    for (const BfrId id : all) {
        std::set<BfrId> others = all;
        others.erase(id);
        crowd.await_listeners(id, group_of(0), others);
    }
    return sockets;
}

Json measure_crowd(const lab::Crowd& crowd, std::size_t listed, std::chrono::seconds window) {
    crowd.await_mtus();
    const std::vector<lab::UdpReceiver> sockets = join_everywhere(crowd);
    // Reports and queries are repeated, and the kernels confirm their new neighbour entries.
    std::ignore = watch_floods(crowd, 10s);
    std::map<BfrId, Usage> before;
    for (const auto& [id, host] : crowd.hosts())
        before.try_emplace(id, host);
    const auto [flooded, solicitations] = watch_floods(crowd, window);
    std::vector<double> packets;
    std::vector<double> shares;
    std::vector<double> memory;
    for (const auto& [id, host] : crowd.hosts()) {
        const Usage now(host);
        const Usage& then = before.at(id);
        const Seconds time = now.time - then.time;
        packets.push_back(static_cast<double>(now.packets - then.packets) / time.count());
        shares.push_back(100 * (now.cpu - then.cpu) / time);
        memory.push_back(daemon_mib(host));
    }
    return {{"listed", listed},
            {"running", crowd.hosts().size()},
            {"seconds", window.count()},
            {"packets-per-second", spread(packets)},
            {"flooded-per-second", flooded},
            {"solicitations-per-second", solicitations},
            {"percent-of-a-core", spread(shares)},
            {"daemon-mib", spread(memory)},
            {"maps-mib", maps_mib(crowd.hosts().begin()->second)}};
}

} // namespace

Json measure_growth(const Options& options) {
    const std::chrono::seconds window(options.window);
    Json results = Json::array();
    for (const std::size_t hosts : options.hosts) {
        fmt::print(stderr, "  {} hosts\n", hosts);
        results.push_back(measure_crowd(lab::Crowd(hosts), hosts, window));
    }
    // Twice as long, as a larger file makes the reports rarer.
    if (options.listed != 0) {
        fmt::print(stderr, "  1 host of {}\n", options.listed);
        results.push_back(
            measure_crowd(lab::Crowd(options.listed, {BfrId{1}}), options.listed, 2 * window));
    }
    return results;
}

std::string growth_text(const Json& results) {
    cli::Table table({">In the file", ">Running", ">Seconds", ">Packets/s", ">Flooded",
                      ">Solicitations", ">% of a core", ">Daemon, MiB", ">Maps, MiB"});
    for (const Json& row : results) {
        const auto figure = [&](const char* key) {
            return fmt::format("{:.1f}", row[key].get<double>());
        };
        table.add({row["listed"].dump(), row["running"].dump(), row["seconds"].dump(),
                   range_text(row["packets-per-second"]), figure("flooded-per-second"),
                   figure("solicitations-per-second"), range_text(row["percent-of-a-core"]),
                   range_text(row["daemon-mib"]), figure("maps-mib")});
    }
    return "An idle host among others that have all joined one group, as the median and range of "
           "the hosts:\n" +
           table.text() +
           "Packets are those sent and received. A host that does not run is an address whose "
           "kernel\nanswers, but which sends no probes or reports of its own.\n";
}

} // namespace bier::bench
