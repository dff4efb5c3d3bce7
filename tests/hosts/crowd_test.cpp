// Hundreds of real hosts under `relay: auto`.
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

TEST_CASE("among 272 hosts each listener gets one copy over few hops and nobody sends many",
          "[.long][slow]") {
    const lab::Crowd crowd(272); // the last 16 are in a second set
    std::mt19937 random(Catch::rngSeed());
    std::size_t streams = 0;
    for (const std::size_t count : {271U, 271U, 200U, 100U, 64U, 20U, 5U, 1U}) {
        std::vector<BfrId> ids;
        for (const auto& [id, host] : crowd.hosts())
            ids.push_back(id);
        // The senders come from each set in turn.
        const BfrId sender = ids.at(streams % 2 == 0 ? random() % 256 : 256 + (random() % 16));
        std::erase(ids, sender);
        std::ranges::shuffle(ids, random);
        ids.resize(count);
        const std::set listeners(ids.begin(), ids.end());
        const Address group =
            lab::numbered(streams % 4 < 2 ? "239.1.0.0" : "ff1e::100", streams + 1);
        streams++;
        INFO(group.text() << " from BFR-id " << number(sender) << " to " << count);
        check_relay_tree(tree_of_stream(crowd, sender, group, listeners), sender, listeners);
    }
}
