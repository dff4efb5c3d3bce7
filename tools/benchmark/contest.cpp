#include "benchmark/contest.hpp"

#include "benchmark/sockets.hpp"
#include "benchmark/stand.hpp"

namespace bier::bench {

Json Contest::ratio(std::size_t of, std::size_t against) const {
    std::vector<double> ratios;
    std::ranges::transform(rates.at(of), rates.at(against), std::back_inserter(ratios),
                           std::divides());
    return spread(ratios);
}

Contest hold_contest(const std::vector<Setup>& setups, const Options& options) {
    constexpr double longest_turn = 0.05;
    const int turns = static_cast<int>(std::ceil(options.seconds / longest_turn));
    const Seconds turn(options.seconds / turns);
    std::vector<std::unique_ptr<Contestant>> stands;
    for (const Setup& setup : setups) {
        stands.push_back(setup.has_socket() ? make_socket_stand(setup)
                                            : std::make_unique<Stand>(setup, options.vpp));
        stands.back()->measure(turn); // warms up
    }

    Contest contest;
    contest.rates.resize(stands.size());
    for (int round = 0; round < options.rounds; round++) {
        std::vector<Sample> samples(stands.size());
        for (std::size_t i = 0; i < stands.size() * static_cast<std::size_t>(turns); i++)
            samples[i % stands.size()] += stands[i % stands.size()]->measure(turn);
        for (std::size_t i = 0; i < stands.size(); i++) {
            contest.rates[i].push_back(samples[i].copies_per_second());
            contest.wrong += samples[i].tally.wrong;
            contest.worst_loss = std::max(contest.worst_loss, samples[i].lost());
        }
    }
    for (const auto& stand : stands)
        stand->require_path();
    return contest;
}

} // namespace bier::bench
