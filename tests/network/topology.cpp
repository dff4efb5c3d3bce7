#include "network/topology.hpp"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "lab/plumbing.hpp"

namespace bier::test {

std::string Topology::Link::name() const {
    return name_of(a) + "-" + name_of(b);
}

Topology::Topology(unsigned seed, Dice& dice)
    : encapsulation(std::array{"bierv6", "ethernet", "mpls", "udp", "udp"}.at(seed % 5)),
      is_ipv4(seed % 5 == 3 || (!crosses_routers() && dice.one_in(2))), is_tc(dice.one_in(3)),
      bsl(dice.among<unsigned>({64, 256, 256, 1024})),
      lan_mtu(dice.among<std::uint32_t>({1500, 1500, 4000})), bfr_ids(4 + dice.below(4)) {
    const std::size_t sets = 1 + dice.below(2);
    const std::size_t share = bsl * sets / size();
    for (std::size_t i = 0; i < size(); i++)
        if (i % 2 == 0 || i == 1 || !dice.one_in(3))
            bfr_ids[i] = static_cast<BfrId>(1 + (i * share) + dice.below(share));

    const auto add_link = [&](std::size_t a, std::size_t b) {
        if (a != b && std::ranges::none_of(links, [&](const Link& one) { return one.joins(a, b); }))
            links.push_back({a, b, random_metric(dice), random_mtu(dice)});
    };
    for (std::size_t i = 0; i < size(); i++)
        add_link(i, (i + 1) % size());
    for (std::size_t chords = dice.below(size()); chords > 0; chords--) {
        const std::size_t a = dice.below(size());
        add_link(a, dice.below(size()));
    }
}

std::string Topology::name_of(std::size_t router) {
    return fmt::format("r{}", router);
}

std::string Topology::port_to(std::size_t neighbor) {
    return "to-" + name_of(neighbor);
}

// Two links cost more than any one, so the route to a neighbour is the link, as a label needs it.
unsigned Topology::random_metric(Dice& dice) {
    return dice.among<unsigned>({10, 10, 10, 15, 19});
}

std::uint32_t Topology::random_mtu(Dice& dice) {
    return dice.among<std::uint32_t>({1280, 1400, 1500, 1500, 1700, 3000, 9000});
}

bool Topology::crosses_routers() const {
    return encapsulation == "bierv6" || encapsulation == "udp";
}

Address Topology::bfr_prefix(std::size_t router) const {
    return lab::numbered(is_ipv4 ? "192.0.2.0" : "2001:db8:b::", router + 1);
}

std::vector<std::size_t> Topology::edge_routers() const {
    std::vector<std::size_t> routers;
    for (std::size_t i = 0; i < size(); i++)
        if (bfr_ids[i])
            routers.push_back(i);
    return routers;
}

std::vector<std::size_t> Topology::neighbors_of(std::size_t router) const {
    std::vector<std::size_t> neighbors;
    for (const Link& link : links)
        if (link.a == router || link.b == router)
            neighbors.push_back(link.a == router ? link.b : link.a);
    return neighbors;
}

bool Topology::is_cut(std::size_t one, std::size_t other) const {
    return cut && links.at(cut->link).joins(one, other);
}

Json Topology::file() const {
    Json file{{"version", 1}, {"membership", "auto"}, {"listeners", {{"last-member-ms", 100}}}};
    file["sub-domains"][0] = {{"id", 0}, {"bsl", bsl}, {"encapsulation", encapsulation}};
    for (std::size_t i = 0; i < size(); i++) {
        Json& router = file["routers"][name_of(i)];
        router[encapsulation == "bierv6" ? "end-bier" : "bfr-prefix"] = bfr_prefix(i).text();
        for (const std::size_t neighbor : neighbors_of(i))
            router["core"].push_back(port_to(neighbor));
        if (const auto id = bfr_ids[i])
            router.update({{"bfr-id", number(*id)}, {"access", {"lan"}}});
        // Labels of its own, which end in the SI as the usual BIFT-ids do.
        if (encapsulation == "mpls" || encapsulation == "udp")
            router["sub-domains"][0] = {{"id", 0}, {"bift-id", 256 * (i + 1)}};
    }
    for (const Link& link : links)
        file["links"].push_back({{"between", Json::array({name_of(link.a), name_of(link.b)})},
                                 {"metric", link.metric}});
    return file;
}

std::string Topology::describe() const {
    std::string text = fmt::format(
        "{} with IPv{} BFR-prefixes, in {}, BSL {}, LANs of MTU {}\nBFR-ids:", encapsulation,
        is_ipv4 ? 4 : 6, is_tc ? "tc" : "XDP", bsl, lan_mtu);
    for (const std::size_t router : edge_routers())
        text += fmt::format(" {}={}", name_of(router), number(bfr_ids[router].value_or(BfrId{})));
    text += "\nlinks, with metric and MTU:";
    for (const Link& link : links)
        text += fmt::format(" {} ({}, {})", link.name(), link.metric, link.mtu);
    return text;
}

// Floyd and Warshall's algorithm.
Topology::Distances Topology::distances(bool avoids_cut) const {
    constexpr unsigned no_way = 1'000'000;
    Distances all(size(), std::vector(size(), no_way));
    for (std::size_t i = 0; i < size(); i++)
        all[i][i] = 0;
    for (const Link& link : links)
        if (!avoids_cut || !is_cut(link.a, link.b))
            all[link.a][link.b] = all[link.b][link.a] = link.metric;
    for (std::size_t via = 0; via < size(); via++)
        for (std::size_t a = 0; a < size(); a++)
            for (std::size_t b = 0; b < size(); b++)
                all[a][b] = std::min(all[a][b], all[a][via] + all[via][b]);
    return all;
}

std::vector<std::size_t> Topology::next_hops(std::size_t from, std::size_t to,
                                             bool avoids_cut) const {
    const Distances distance = distances(avoids_cut);
    std::vector<std::size_t> hops = neighbors_of(from);
    std::erase_if(hops, [&](std::size_t hop) {
        return (avoids_cut && is_cut(from, hop)) ||
               distance[from][hop] + distance[hop][to] != distance[from][to];
    });
    return hops;
}

std::size_t Topology::route(std::size_t from, std::size_t to) const {
    return next_hops(from, to, cut && cut->is_routed_round).at(0);
}

std::vector<std::size_t> Topology::by_distance_from(const Link& link) const {
    const Distances distance = distances(false);
    std::vector<std::size_t> routers(size());
    std::iota(routers.begin(), routers.end(), 0); // NOLINT(modernize-use-ranges): that is C++23
    std::ranges::stable_sort(routers, {}, [&](std::size_t router) {
        return std::min(distance[router][link.a], distance[router][link.b]);
    });
    return routers;
}

// The inequalities of RFC 5286, and for tunnels those of RFC 7490 and RFC 8102.
bool Topology::has_backup(std::size_t from, std::size_t primary, std::size_t to,
                          bool must_protect_node) const {
    const Distances distance = distances(false);
    const auto avoids = [&](std::size_t start, std::size_t end, std::size_t avoided) {
        return distance[start][end] < distance[start][avoided] + distance[avoided][end];
    };
    const auto suits = [&](std::size_t taker) {
        return !must_protect_node || avoids(taker, to, primary);
    };
    for (const std::size_t neighbor : neighbors_of(from)) {
        if (neighbor == primary)
            continue;
        if (avoids(neighbor, to, from) && suits(neighbor))
            return true;
        for (std::size_t pq_node = 0; crosses_routers() && pq_node < size(); pq_node++)
            if (avoids(neighbor, pq_node, from) && avoids(neighbor, pq_node, primary) &&
                avoids(pq_node, primary, from) && suits(pq_node))
                return true;
    }
    return false;
}

// NOLINTNEXTLINE(misc-no-recursion): each step leads nearer
bool Topology::reaches(std::size_t from, std::size_t to) const {
    if (from == to || !cut || (cut->is_routed_round && crosses_routers()))
        return true;
    const bool is_silent = cut->is_silent;
    const std::vector<std::size_t> hops = next_hops(from, to, false);
    bool reaches_by_all = true;
    for (const std::size_t hop : hops)
        reaches_by_all &= is_cut(from, hop)
                              ? hops.size() > 1 || has_backup(from, hop, to, is_silent)
                              : reaches(hop, to);
    return reaches_by_all;
}

} // namespace bier::test
