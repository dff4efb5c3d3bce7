// The time that each relay adds on a datagram's way from one socket to another.
#include <thread>

#include <fmt/format.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "benchmark/harness.h"
#include "benchmark/packets.hpp"
#include "benchmark/part.hpp"
#include "cli/views/table.hpp"
#include "lab/copies.hpp"
#include "lab/cpus.hpp"
#include "lab/crowd.hpp"
#include "lab/plumbing.hpp"

namespace bier::bench {
namespace {

// For the sender, the listeners lie in one block of 16. Two of them share a block of 4, so they
// form a chain if the third is the first relay. Each hop then makes one copy.
constexpr BfrId chain_sender{17};
constexpr std::array chain_listeners{BfrId{1}, BfrId{2}, BfrId{5}};

// One group, with a socket on each host.
class Chain {
public:
    Chain(const lab::Crowd& crowd, const Address& group)
        : sender_(crowd.host(chain_sender), lab::Crowd::host_interface, group, stream_port) {
        std::map<BfrId, lab::CopyCounter> counters;
        for (const auto& [id, host] : crowd.hosts()) {
            counters.try_emplace(id, host);
            if (id != chain_sender)
                receivers_.try_emplace(id, host, lab::Crowd::host_interface, group, stream_port);
        }
        crowd.await_listeners(chain_sender, group,
                              {chain_listeners.begin(), chain_listeners.end()});
        constexpr std::uint64_t trials = 100;
        for (std::uint64_t i = 0; i < trials; i++)
            std::ignore = time_datagram();
        for (auto next = counters.at(chain_sender).receivers_of(trials);
             next.size() == 1 && !is_whole();
             next = counters.at(order_.back()).receivers_of(trials))
            order_.push_back(lab::Crowd::id_of(next[0]));
    }

    // Or else some host copies to two others.
    [[nodiscard]] bool is_whole() const { return order_.size() == receivers_.size(); }

    // The microseconds to each listener in the chain's order.
    [[nodiscard]] std::vector<double> time_datagram() const {
        const auto sent = std::chrono::system_clock::now();
        sender_.send(data_);
        for (const auto& [id, receiver] : receivers_)
            if (receiver.receive(std::chrono::seconds(3)) != data_)
                fail("a datagram did not reach BFR-id {} as it was sent", number(id));
        std::vector<double> times(order_.size());
        std::ranges::transform(order_, times.begin(), [&](BfrId id) {
            return std::chrono::duration<double, std::micro>(receivers_.at(id).last_arrival() -
                                                             sent)
                .count();
        });
        return times;
    }

private:
    lab::UdpSender sender_;
    std::map<BfrId, lab::UdpReceiver> receivers_;
    std::vector<BfrId> order_;
    std::string data_ = std::string(HARNESS_DATAGRAM, HARNESS_FILL);
};

// The relays follow from a hash of the group.
Chain find_chain(const lab::Crowd& crowd) {
    for (std::size_t group = 1; group <= 64; group++)
        if (Chain chain(crowd, lab::numbered("239.1.0.0", group)); chain.is_whole())
            return chain;
    fail("no group's relays form a chain");
}

} // namespace

Json measure_relays(const Options& options) {
    constexpr std::size_t depths = chain_listeners.size();
    std::set running(chain_listeners.begin(), chain_listeners.end());
    running.insert(chain_sender);
    const lab::Crowd crowd(number(chain_sender), running);
    crowd.await_mtus();
    const Chain chain = find_chain(crowd);
    const lab::Pinned pinned(usable_cpus().at(0));
    std::ignore = chain.time_datagram(); // starts the sockets' clocks
    std::this_thread::sleep_for(std::chrono::milliseconds(50));

    std::array<Latencies, depths> total;
    std::array<Latencies, depths> added;
    for (int round = 0; round < options.rounds; round++) {
        stop_if_interrupted();
        std::array<std::vector<double>, depths> times;
        std::array<std::vector<double>, depths> steps;
        for (int i = 0; i < 5000; i++) {
            const std::vector<double> arrivals = chain.time_datagram();
            for (std::size_t depth = 0; depth < depths; depth++) {
                times[depth].push_back(arrivals[depth]);
                steps[depth].push_back(arrivals[depth] - (depth == 0 ? 0 : arrivals[depth - 1]));
            }
        }
        for (std::size_t depth = 0; depth < depths; depth++) {
            total[depth].add_round(times[depth]);
            added[depth].add_round(steps[depth]);
        }
    }
    Json results = Json::array();
    for (std::size_t depth = 0; depth < depths; depth++)
        results.push_back({{"hops", depth + 1},
                           {"median-us", spread(total[depth].medians)},
                           {"p99-us", spread(total[depth].tails)},
                           {"last-hop-median-us", spread(added[depth].medians)},
                           {"last-hop-p99-us", spread(added[depth].tails)}});
    return results;
}

std::string relays_text(const Json& results) {
    cli::Table table(
        {">Hops", ">Median", ">99th percentile", ">Last hop: median", ">99th percentile"});
    for (const Json& row : results)
        table.add({row["hops"].dump(), range_text(row["median-us"]), range_text(row["p99-us"]),
                   range_text(row["last-hop-median-us"]), range_text(row["last-hop-p99-us"])});
    return "Microseconds from a socket to the listeners of a chain of relays:\n" + table.text();
}

} // namespace bier::bench
