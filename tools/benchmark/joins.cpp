// From a host's join to its first packet, with few groups in the tables and with many.
#include <thread>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "benchmark/memory.hpp"
#include "benchmark/part.hpp"
#include "config/load.hpp"
#include "kernel/group_table.hpp"
#include "lab/lab.hpp"
#include "lab/sockets.hpp"
#include "net/ethtool.hpp"
#include "net/link_socket.hpp"
#include "protocols/gmp.hpp"
#include "router/state.hpp"

namespace bier::bench {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
namespace gmp = protocols::gmp;

constexpr const char* three_hops = R"(version: 1
membership: auto
listeners: {max-groups: 262144, max-report-rate: 1000000}
routers:
  in:     {bfr-id: 1, end-bier: "2001:db8::1", access: [lan]}
  first:  {end-bier: "2001:db8::2"}
  second: {end-bier: "2001:db8::3"}
  out:    {bfr-id: 2, end-bier: "2001:db8::4", access: [lan]}
links: [[in, first], [first, second], [second, out]]
)";

// The sender is running when a program joins with an ordinary socket.
double time_a_join(const lab::Lab& lab, const Address& group) {
    stop_if_interrupted();
    const lab::UdpSender sender(lab.node("in:lan"), "eth0", group, 5000);
    const lab::UdpReceiver receiver(lab.node("out:lan"), "eth0", group, 5000);
    const Clock::time_point joined = Clock::now();
    for (; Clock::now() < joined + 5s; std::this_thread::sleep_for(100us)) {
        sender.send("first");
        if (receiver.receive(0ms))
            return std::chrono::duration<double, std::milli>(Clock::now() - joined).count();
    }
    fail("a join of {} brought no traffic", group.text());
}

std::vector<double> time_joins(const lab::Lab& lab, const char* base, int rounds) {
    std::vector<double> times;
    for (std::size_t round = 1; std::cmp_less_equal(round, rounds); round++) {
        std::this_thread::sleep_for(50ms);
        times.push_back(time_a_join(lab, lab::numbered(base, round)));
    }
    return times;
}

// A kernel would not let one host join that many, so the reports are made here.
void join_many(const lab::Lab& lab, std::uint32_t count) {
    const lab::Namespace& host = lab.node("out:lan");
    const IfIndex ifindex = lab::ifindex_in(host, "eth0");
    const auto socket = host.run([&] {
        return net::LinkSocket::for_group_management(ifindex, "eth0", BIER_MARK_DELIVERED);
    });
    std::vector<gmp::Record> records(count);
    for (std::uint32_t i = 0; i < count; i++)
        records[i].group = lab::numbered("238.0.0.0", i);
    for (const gmp::Message& report : gmp::pack({}, records))
        socket.send_to_group(gmp::destination_of(report), gmp::encode(report));
}

// Until a packet to the last of the groups comes out at the far end.
void await_many(const lab::Lab& lab, std::uint32_t count) {
    const lab::PacketSocket far_end(lab.node("out:lan"));
    const lab::UdpSender last(lab.node("in:lan"), "eth0", lab::numbered("238.0.0.0", count - 1),
                              5000);
    for (const auto deadline = Clock::now() + 60s; Clock::now() < deadline;) {
        stop_if_interrupted();
        last.send("last");
        while (const auto frame = far_end.receive(1ms))
            if (frame->octets.back() == 't')
                return;
    }
    fail("{} groups were not joined within a minute", count);
}

void require_all_joined(const lab::Lab& lab, std::uint32_t count) {
    const auto table = kernel::GroupTable::of(lab.node("in").configure(router::open_router));
    std::uint32_t held = 0;
    for (const auto& [id, groups] : table ? table->read() : routing::Groups{})
        for (const auto& [group, lists] : groups)
            held +=
                group.wire()[0] == 238 && lists.at({}).routers == std::vector{BfrId{2}} ? 1U : 0U;
    if (held != count)
        fail("the ingress has {} of the {} groups", held, count);
}

} // namespace

Json measure_joins(const Options& options) {
    const lab::Lab lab(config::parse_domain(three_hops, "the benchmark's domain"));
    lab.start_daemons(three_hops);
    lab.node("in:lan").run([] { net::set_offload("eth0", net::Offload::tx_checksum, false); });
    Json joins{{"first-packet-ms", spread(time_joins(lab, "239.1.0.0", options.rounds))},
               {"groups", options.groups}};
    const Clock::time_point start = Clock::now();
    join_many(lab, options.groups);
    await_many(lab, options.groups);
    joins["seconds-for-all"] = std::chrono::duration<double>(Clock::now() - start).count();
    std::this_thread::sleep_for(1s); // each change is reported twice
    require_all_joined(lab, options.groups);
    joins["loaded-first-packet-ms"] = spread(time_joins(lab, "239.2.0.0", options.rounds));
    joins["ingress-mib"] = daemon_mib(lab.node("in"));
    joins["egress-mib"] = daemon_mib(lab.node("out"));
    return joins;
}

std::string joins_text(const Json& joined) {
    return fmt::format(
        "From a join to its first packet, across three hops: {} ms.\n"
        "{} groups are joined in {:.2f} s. A join then takes {} ms,\n"
        "and the daemons have {:.0f} MiB at the ingress and {:.0f} MiB at the egress.\n",
        range_text(joined["first-packet-ms"]), joined["groups"].dump(),
        joined["seconds-for-all"].get<double>(), range_text(joined["loaded-first-packet-ms"]),
        joined["ingress-mib"].get<double>(), joined["egress-mib"].get<double>());
}

} // namespace bier::bench
