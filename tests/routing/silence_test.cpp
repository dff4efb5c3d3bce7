// The ways round neighbours that have gone silent.
#include <random>

#include <fmt/format.h>

#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Router n is "rn" with BFR-id n, and has that many ports.
Domain linked_domain(unsigned routers, const std::string& links, const std::string& core = "eth0") {
    std::string yaml = "version: 1\nlinks: " + links + "\nrouters:\n";
    for (unsigned n = 1; n <= routers; n++)
        yaml += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '2001:db8::{0}', core: [{1}]}}\n", n,
                            core);
    return domain_of(yaml);
}

using Names = std::set<std::string>;

Names ways_to(const routing::Plan& plan, unsigned bfr_id) {
    Names names;
    for (const NeighborIndex index : plan.bifts.at(0).entries.at(bfr_id - 1).neighbors)
        names.insert(plan.neighbors.at(number(index)).name);
    return names;
}

Names ways_to(const Domain& domain, unsigned bfr_id, const Names& silent) {
    return ways_to(routing::make_plan(domain, RouterIndex{0}, {}, silent), bfr_id);
}

} // namespace

TEST_CASE("a silent neighbour's bits go to a neighbour that is nearer to their owner") {
    const Domain domain =
        linked_domain(4, "[[r1, r2], [r2, r4], {between: [r1, r3], metric: 15}, [r3, r4]]");
    CHECK(ways_to(domain, 4, {}) == Names{"r2"});
    CHECK(ways_to(domain, 4, {"r2"}) == Names{"r3"});
    CHECK(ways_to(domain, 2, {"r2"}) == Names{"r2"});
    CHECK(ways_to(domain, 4, {"r2", "r3"}) == Names{"r4"});
    CHECK(ways_to(linked_domain(4, "[[r1, r2], [r2, r4], [r1, r3], [r3, r4]]"), 4, {"r3"}) ==
          Names{"r2"});
}

TEST_CASE("without such a neighbour they go straight to the routers beyond it") {
    const Domain hubs = linked_domain(5, "[[r1, r2], [r2, r3], [r3, r4], [r2, r5]]");
    CHECK(ways_to(hubs, 5, {"r2"}) == Names{"r5"});
    CHECK(ways_to(hubs, 4, {"r2"}) == Names{"r3"});
    CHECK(ways_to(hubs, 4, {"r2", "r3"}) == Names{"r4"});

    const std::string ring = "[[r1, r2], [r2, r3], [r3, r4], [r4, r5], [r5, r1]]";
    CHECK(ways_to(linked_domain(5, ring), 3, {"r2"}) == Names{"r3"});
    // There the route to r3 may lead through r2, and the backup serves.
    CHECK(ways_to(linked_domain(5, ring, "eth0, eth1"), 3, {"r2"}) == Names{"r2"});
}

TEST_CASE("no bit loops, whichever routers each takes for silent") {
    std::mt19937 random(5880); // NOLINT(bugprone-random-generator-seed)
    constexpr unsigned size = 10;
    for (int round = 0; round < 60; round++) {
        Json links;
        for (unsigned n = 2; n <= size + 6; n++) {
            const unsigned one = n <= size ? n : 2 + static_cast<unsigned>(random() % (size - 1));
            links.push_back(
                {{"between",
                  {fmt::format("r{}", one), fmt::format("r{}", 1 + (random() % (one - 1)))}},
                 {"metric", 1 + (random() % 3)}});
        }
        const Domain domain = linked_domain(size, links.dump());
        std::map<std::string, routing::Plan> plans;
        for (std::uint32_t i = 0; i < size; i++) {
            Names silent;
            for (const Router& router : domain.routers)
                if (random() % 3 == 0)
                    silent.insert(router.name);
            plans[domain.routers[i].name] = routing::make_plan(domain, RouterIndex{i}, {}, silent);
        }
        for (unsigned owner = 1; owner <= size; owner++) {
            Names holders;
            for (const auto& [name, plan] : plans)
                holders.insert(name);
            Names last;
            for (unsigned hop = 0; hop < size && !holders.empty(); hop++) {
                last = std::exchange(holders, {});
                for (const std::string& name : last)
                    holders.merge(ways_to(plans.at(name), owner));
            }
            REQUIRE(holders.empty());
            REQUIRE(last == Names{fmt::format("r{}", owner)});
        }
    }
}
