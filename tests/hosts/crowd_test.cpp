// Hundreds of real hosts under `relay: auto`.
#include <algorithm>
#include <random>

#include <fmt/format.h>

#include "lab/copies.hpp"
#include "lab/crowd.hpp"
#include "lab/plumbing.hpp"
#include "lab/sockets.hpp"
#include "support/catch.hpp"

using namespace bier;

namespace {

// Far more than the reports of joins, which the routers' counters include.
constexpr std::uint64_t datagrams_to_crowd = 100;

// Each host's copies of one packet, by the hosts that they go to.
using RelayTree = std::map<BfrId, std::vector<BfrId>>;

// One at a time, as the switch's queues are short.
void stream_to_crowd(const lab::UdpSender& sender,
                     const std::map<BfrId, lab::UdpReceiver>& receivers) {
    for (std::uint64_t serial = 0; serial < datagrams_to_crowd; serial++) {
        const std::string datagram = fmt::format("{:>1000}", serial);
        sender.send(datagram);
        for (const auto& [id, receiver] : receivers)
            if (receiver.receive(std::chrono::seconds(5)) != datagram)
                FAIL("datagram " << serial << " is not the next at BFR-id " << number(id));
    }
    for (const auto& [id, receiver] : receivers)
        CHECK(receiver.collect(0).empty());
}

RelayTree tree_of_stream(const lab::Crowd& crowd, BfrId sender, const Address& group,
                         const std::set<BfrId>& listeners) {
    constexpr const char* interface = lab::Crowd::host_interface;
    std::map<BfrId, lab::UdpReceiver> receivers;
    for (const BfrId id : listeners)
        receivers.try_emplace(id, crowd.host(id), interface, group, 5000);
    crowd.await_listeners(sender, group, listeners);
    std::map<BfrId, lab::CopyCounter> counters;
    for (const auto& [id, host] : crowd.hosts())
        counters.try_emplace(id, host);
    stream_to_crowd(lab::UdpSender(crowd.host(sender), interface, group, 5000), receivers);

    RelayTree tree;
    for (const auto& [id, counter] : counters)
        for (const auto& [name, packets] : counter.packets()) {
            if (packets % datagrams_to_crowd >= 10)
                FAIL("BFR-id " << number(id) << " sent " << packets << " packets to " << name);
            for (std::uint64_t copy = 0; copy < packets / datagrams_to_crowd; copy++)
                tree[id].push_back(lab::Crowd::id_of(name));
        }
    return tree;
}

void check_relay_tree(const RelayTree& tree, BfrId sender, const std::set<BfrId>& listeners) {
    std::size_t all_copies = 0;
    for (const auto& [id, copies] : tree) {
        INFO("BFR-id " << number(id));
        CHECK((id == sender || listeners.contains(id)));
        CHECK(copies.size() <= 16);
        all_copies += copies.size();
    }
    CHECK(all_copies == listeners.size());

    std::set<BfrId> reached;
    for (int hop = 1; hop <= 5; hop++) {
        const std::set<BfrId> earlier = reached;
        for (const auto& [id, copies] : tree)
            if (id == sender || earlier.contains(id))
                reached.insert(copies.begin(), copies.end());
    }
    CHECK(reached == listeners);
}

} // namespace

TEST_CASE("among 200 hosts each listener gets one copy over few hops and nobody sends many",
          "[.long][slow]") {
    // The gap leaves some hosts in each block of 64, and puts the last 16 in a second set.
    std::vector<BfrId> hosts;
    for (std::uint16_t id = 1; id <= 272; id++)
        if (id <= 8 || id > 80)
            hosts.push_back(BfrId{id});
    const lab::Crowd crowd(272, {hosts.begin(), hosts.end()});
    std::mt19937 random(test::random_seed());
    std::size_t stream = 0;
    for (const std::size_t count : {199U, 199U, 100U, 64U, 20U, 3U}) {
        // Each set has the sender in turn.
        const BfrId sender = hosts.at(stream % 2 == 0 ? random() % 184 : 184 + (random() % 16));
        std::vector<BfrId> others = hosts;
        std::erase(others, sender);
        std::ranges::shuffle(others, random);
        others.resize(count);
        const std::set listeners(others.begin(), others.end());
        stream++;
        const Address group = lab::numbered(stream % 3 == 0 ? "ff1e::100" : "239.1.0.0", stream);
        INFO(group.text() << " from BFR-id " << number(sender) << " to " << count);
        check_relay_tree(tree_of_stream(crowd, sender, group, listeners), sender, listeners);
    }
}
