#include "network/losses.hpp"

#include <algorithm>
#include <cstring>
#include <fstream>
#include <sstream>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/error.hpp"
#include "router/state.hpp"
#include "support/running.hpp"

namespace bier::test {
namespace {

// A tunnel, and a route round a cut link, pass through other routers' kernels as unicast.
std::map<std::string, std::uint64_t> read_kernel_drops() {
    std::map<std::string, std::uint64_t> drops;
    std::ifstream ipv6("/proc/thread-self/net/snmp6");
    for (std::string name, value; ipv6 >> name >> value;)
        if (name == "Ip6InTooBigErrors")
            drops[name] = std::stoull(value);
    std::ifstream ipv4("/proc/thread-self/net/snmp");
    std::string header;
    std::getline(ipv4, header);
    std::istringstream names(header);
    for (std::string name, value; names >> name && ipv4 >> value;)
        if (name == "FragFails")
            drops[name] = std::stoull(value);
    return drops;
}

// XDP skips a port whose MTU has just shrunk, which `redirect-failed` counts only 512 packets
// later. These are the packets that it has yet to count.
std::uint64_t count_skipped(const lab::Namespace& netns) {
    struct Start { // of struct in_flight
        std::array<std::uint32_t, 10> others;
        std::array<std::array<std::uint16_t, 2>, 512> awaited; // copies and length
    };
    const kernel::Datapath datapath = datapath_of(netns);
    const int map = datapath.map("in_flight").fd();
    bpf_map_info info{};
    __u32 length = sizeof(info);
    checked(bpf_obj_get_info_by_fd(map, &info, &length), "describe the map in_flight");
    Octets values(info.value_size * kernel::BpfMap::cpu_count());
    const __u32 only = 0;
    checked(bpf_map_lookup_elem(map, &only, values.data()), "read the map in_flight");
    std::uint64_t packets = 0;
    for (std::size_t offset = 0; offset < values.size(); offset += info.value_size) {
        Start start{};
        std::memcpy(&start, &values[offset], sizeof(start));
        for (const auto& [copies, bytes] : start.awaited)
            packets += copies != 0 ? 1U : 0U;
    }
    return packets;
}

} // namespace

Losses::Losses(const lab::Lab& lab, const Topology& topology, Streams& streams,
               const LinkCapture& capture)
    : lab_(lab), topology_(topology), streams_(streams), capture_(capture), first_(streams.sent()) {
    for (std::size_t router = 0; router < topology.size(); router++)
        drops_before_.push_back(read_drops(router));
    if (topology.cut)
        note_change(topology.links.at(topology.cut->link));
}

void Losses::note_change(const Topology::Link& link) {
    changes_.push_back({link, streams_.sent()});
}

Losses::Drops Losses::read_drops(std::size_t router) const {
    const lab::Namespace& netns = lab_.node(Topology::name_of(router));
    // Twice, as a daemon's message may be passing just then.
    const std::uint64_t skipped = std::min(count_skipped(netns), count_skipped(netns));
    return netns.run([&] {
        const router::State state = router::read_state();
        Drops drops = read_kernel_drops();
        // A stream that nobody wants would make up for any loss.
        for (const auto& [name, counter] : state.counters.drops)
            if (name != "no-listener")
                drops[std::string(name)] = counter.packets;
        drops["redirect-failed"] += skipped;
        // Without the daemon, only the driver counts what it refuses from XDP.
        for (const auto& [port, dropped] : state.tx_dropped)
            drops["driver of " + port] = dropped;
        return drops;
    });
}

Losses::Drops Losses::new_drops(std::size_t router) const {
    Drops drops = read_drops(router);
    for (const auto& [name, before] : drops_before_[router]) {
        if (drops[name] < before)
            fail("the counter {} of {} has gone back", name, Topology::name_of(router));
        drops[name] -= before;
    }
    std::erase_if(drops, [](const auto& one) { return one.second == 0; });
    return drops;
}

bool Losses::was_cut(std::size_t one, std::size_t other) const {
    return std::ranges::any_of(changes_,
                               [&](const Change& change) { return change.link.joins(one, other); });
}

bool Losses::is_beside_cut(std::size_t router) const {
    return was_on_its_way(0, router);
}

bool Losses::was_on_its_way(std::size_t datagram, std::size_t router) const {
    return std::ranges::any_of(changes_, [&](const Change& change) {
        return datagram <= change.sent && (change.link.a == router || change.link.b == router);
    });
}

std::optional<std::set<std::size_t>> Losses::find_droppers(const Streams::Join& join,
                                                           std::size_t datagram) const {
    const std::size_t ingress = streams_.stream(join.first).ingress;
    const std::size_t egress = join.second;
    std::map<std::size_t, int> kept; // the packets that came to a router, less those that left
    const std::vector<LinkCapture::Crossing> crossings = capture_.crossings(datagram, egress);
    for (const LinkCapture::Crossing& crossing : crossings) {
        if (!crossing.has_arrived && was_cut(crossing.from, crossing.to))
            return std::nullopt;
        if (!crossing.has_arrived)
            return std::set<std::size_t>{};
        kept[crossing.from]--;
        kept[crossing.to]++;
    }
    std::set<std::size_t> routers;
    for (const auto& [router, packets] : kept)
        if (packets > 0 && router != egress)
            routers.insert(router);
    // A kernel counts no unicast for which it finds no MAC address across a cut link.
    if (const std::size_t last = crossings.empty() ? ingress : crossings.back().to;
        routers.contains(last) && topology_.crosses_routers() && is_beside_cut(last) &&
        crossings.back().destination != topology_.bfr_prefix(last))
        return std::nullopt;
    if (routers.empty()) {
        if (!streams_.listeners().at(join).is_known)
            return std::nullopt;
        // If some of its fragments have come all the way, the others may never have left.
        routers = kept.empty() ? std::set{ingress} : std::set{ingress, egress};
    }
    if (std::ranges::any_of(routers,
                            [&](std::size_t router) { return was_on_its_way(datagram, router); }))
        return std::nullopt;
    return routers;
}

std::string Losses::find_unaccounted() const {
    std::vector<Drops> drops;
    std::vector<std::uint64_t> counted(topology_.size());
    for (std::size_t router = 0; router < topology_.size(); router++)
        for (const auto& [name, packets] : drops.emplace_back(new_drops(router))) {
            // This also finds a loop of the daemons' own messages.
            if (name == "ttl-expired" || name == "hop-limit-expired")
                fail("a packet has looped, as {} counts {}", Topology::name_of(router), name);
            counted[router] += packets;
        }
    // A router counts a packet once, however many receivers it was for.
    std::vector<std::set<std::size_t>> dropped(topology_.size());
    const auto charge = [&](std::size_t router, std::size_t datagram) {
        return dropped[router].contains(datagram) || (dropped[router].size() < counted[router] &&
                                                      dropped[router].insert(datagram).second);
    };
    for (const auto& [join, listener] : streams_.listeners())
        for (const std::size_t datagram : streams_.lacking(join, first_, streams_.sent())) {
            const auto droppers = find_droppers(join, datagram);
            if (!droppers || std::ranges::any_of(*droppers, [&](std::size_t router) {
                    return charge(router, datagram);
                }))
                continue;
            std::string text = fmt::format(
                "{} lacks {}, which is on no counter and on no cut link; it has crossed {}",
                streams_.name_of(join), streams_.name_of(datagram),
                capture_.describe(datagram, join.second));
            for (const std::size_t router : *droppers)
                text +=
                    fmt::format("; {} has lost {} others, and counted {}",
                                Topology::name_of(router), dropped[router].size(), drops[router]);
            return text;
        }
    return "";
}

} // namespace bier::test
