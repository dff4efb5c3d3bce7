// The largest network of the Internet Topology Zoo, by what `plan` prints for each router.
#include <set>

#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Router i has BFR-id i + 1. For each router and BFER, the neighbours that lead there.
using Hops = std::vector<std::vector<std::vector<std::size_t>>>;

std::size_t index_in_gml(const Json& name) {
    return std::stoul(name.get<std::string>().substr(1));
}

Hops planned_hops(const Json& file, std::size_t sets) {
    const TempFile saved(file.dump());
    const std::size_t size = file.at("routers").size();
    Hops hops(size, Hops::value_type(size));
    for (std::size_t router = 0; router < size; router++) {
        const Json plan = Json::parse(
            bierctl({"plan", saved.path(), "--json", "--node", fmt::format("r{}", router)}).out);
        REQUIRE(plan.at("bifts").size() == sets);
        for (const Json& bift : plan.at("bifts"))
            for (const Json& entry : bift.at("entries"))
                std::ranges::transform(
                    entry.at("neighbors"),
                    std::back_inserter(hops[router].at(entry.at("bfr-id").get<std::size_t>() - 1)),
                    index_in_gml);
    }
    return hops;
}

// Sends one packet for each set, with all its bits. Returns how often each router gets it.
std::vector<int> flood(const Hops& hops, std::size_t ingress, std::size_t entropy) {
    struct Packet {
        std::size_t router;
        int ttl;
        std::vector<std::size_t> bfers;
    };
    std::vector<Packet> travelling;
    for (std::size_t bfer = 0; bfer < hops.size(); bfer++) {
        if (bfer % 256 == 0)
            travelling.push_back({ingress, 255, {}});
        travelling.back().bfers.push_back(bfer);
    }
    std::vector<int> deliveries(hops.size());
    while (!travelling.empty()) {
        const Packet packet = std::move(travelling.back());
        travelling.pop_back();
        std::map<std::size_t, std::vector<std::size_t>> copies;
        for (const std::size_t bfer : packet.bfers)
            if (const auto& choices = hops[packet.router][bfer]; bfer == packet.router)
                deliveries[bfer]++;
            else if (packet.ttl > 1)
                copies[choices.at((entropy + packet.router) % choices.size())].push_back(bfer);
        for (auto& [neighbor, bfers] : copies)
            travelling.push_back({neighbor, packet.ttl - 1, std::move(bfers)});
    }
    return deliveries;
}

} // namespace

TEST_CASE("the plans of Kdl's 754 routers deliver exactly once and have no loop", "[.long]") {
    const auto path = vector_path("topologies/Kdl.gml");
    if (!path)
        return;
    const Json file = file_of_gml(*path);
    const Hops hops = planned_hops(file, 3);
    REQUIRE(hops.size() == 754);
    std::vector<std::set<std::size_t>> adjacent(hops.size());
    for (const Json& link : file.at("links"))
        for (const auto& [from, to] : {std::pair(0U, 1U), {1U, 0U}})
            adjacent[index_in_gml(link[from])].insert(index_in_gml(link[to]));

    for (std::size_t root = 0; root < hops.size(); root++) {
        INFO("r" << root);
        // All metrics are equal. Each choice is one link nearer to the root, so none can loop.
        std::map<std::size_t, int> distance{{root, 0}};
        std::vector order{root};
        for (std::size_t i = 0; i < order.size(); i++)
            for (const std::size_t next : adjacent[order[i]])
                if (distance.try_emplace(next, distance[order[i]] + 1).second)
                    order.push_back(next);
        const auto has_right_choices = [&](std::size_t router) {
            std::set<std::size_t> nearer = adjacent[router];
            std::erase_if(nearer,
                          [&](std::size_t one) { return distance[one] >= distance[router]; });
            return router == root || std::ranges::is_permutation(hops[router][root], nearer);
        };
        REQUIRE(std::ranges::count_if(order, has_right_choices) == 754);
        REQUIRE(flood(hops, root, root) == std::vector(754, 1));
    }
}
