// A random network, its domain file, and whom the manual promises to reach while a link is cut. It
// finds its paths by itself, and not with the code under test.
#pragma once

#include <optional>
#include <random>
#include <string>
#include <vector>

#include "base/ids.hpp"
#include "support/files.hpp"

namespace bier::test {

// The standard fixes the engine's numbers but not a distribution's, so a seed means the same with
// every library.
class Dice {
public:
    explicit Dice(unsigned seed) : engine_(seed) {}

    std::size_t below(std::size_t end) { return engine_() % end; }
    bool one_in(std::size_t chances) { return below(chances) == 0; }
    template <typename Value>
    Value among(const std::vector<Value>& values) {
        return values.at(below(values.size()));
    }

private:
    std::mt19937 engine_;
};

// Routers are numbered from 0, and named r0, r1 and so on.
struct Topology {
    struct Link {
        std::size_t a = 0;
        std::size_t b = 0;
        unsigned metric = 0;
        std::uint32_t mtu = 0;

        [[nodiscard]] bool joins(std::size_t one, std::size_t other) const {
            return std::minmax(a, b) == std::minmax(one, other);
        }
        [[nodiscard]] std::string name() const;
    };

    // There is one at most, as fast reroute promises nothing for two.
    struct Cut {
        std::size_t link = 0;
        bool is_silent = false; // or else the link has lost its carrier
        bool is_routed_round = false;
    };

    // A ring with chords, so that no cut divides it. Any five seeds in a row have each
    // encapsulation.
    Topology(unsigned seed, Dice& dice);

    static std::string name_of(std::size_t router);
    // The core interface that leads to that neighbour.
    static std::string port_to(std::size_t neighbor);
    static unsigned random_metric(Dice& dice);
    static std::uint32_t random_mtu(Dice& dice);

    [[nodiscard]] std::size_t size() const { return bfr_ids.size(); }
    [[nodiscard]] bool crosses_routers() const;
    [[nodiscard]] Address bfr_prefix(std::size_t router) const;
    // Those with a BFR-id, which have a host on their port "lan".
    [[nodiscard]] std::vector<std::size_t> edge_routers() const;
    [[nodiscard]] std::vector<std::size_t> neighbors_of(std::size_t router) const;
    [[nodiscard]] bool is_cut(std::size_t one, std::size_t other) const;
    [[nodiscard]] Json file() const;
    [[nodiscard]] std::string describe() const;

    // The next hop of the unicast route.
    [[nodiscard]] std::size_t route(std::size_t from, std::size_t to) const;
    // All routers, nearest first. If they take a shorter link in this order, and a longer one in
    // the reverse, their paths form no loop meanwhile (RFC 6976).
    [[nodiscard]] std::vector<std::size_t> by_distance_from(const Link& link) const;
    // Whether docs/liveness.md and docs/fast-reroute.md promise a way.
    [[nodiscard]] bool reaches(std::size_t from, std::size_t to) const;

    std::string encapsulation;
    bool is_ipv4 = false;
    bool is_tc = false;
    unsigned bsl = 0;
    std::uint32_t lan_mtu = 0;
    std::vector<std::optional<BfrId>> bfr_ids;
    std::vector<Link> links;
    std::optional<Cut> cut;

private:
    using Distances = std::vector<std::vector<unsigned>>;

    [[nodiscard]] Distances distances(bool avoids_cut) const;
    [[nodiscard]] std::vector<std::size_t> next_hops(std::size_t from, std::size_t to,
                                                     bool avoids_cut) const;
    [[nodiscard]] bool has_backup(std::size_t from, std::size_t primary, std::size_t to,
                                  bool must_protect_node) const;
};

} // namespace bier::test
