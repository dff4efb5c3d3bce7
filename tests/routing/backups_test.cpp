// Backups and the paths round withdrawn routers, against all-pairs distances worked out apart.
#include <random>

#include <fmt/format.h>

#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/model.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// A ring with chords, so that any one link or router may fail. Router i has BFR-id i + 1.
Domain ring_with_chords(unsigned size, unsigned chords, unsigned most_metric,
                        std::mt19937& random) {
    Json file{{"version", 1}};
    const auto name = [&](auto i) { return fmt::format("r{}", i % size); };
    for (unsigned i = 0; i < size + chords; i++) {
        const auto other = i < size ? i + 1 : i + 1 + (random() % (size - 1));
        file["routers"][name(i)] = {{"bfr-id", (i % size) + 1},
                                    {"end-bier", fmt::format("2001:db8::{}", (i % size) + 1)}};
        file["links"].push_back(
            {{"between", {name(i), name(other)}}, {"metric", 1 + (random() % most_metric)}});
    }
    return domain_of(file.dump());
}

// All routers that a packet may pass, whichever equal path it takes; `from` too.
std::set<std::string> routers_passed(const Domain& domain, const std::string& from,
                                     const std::string& to) {
    std::set<std::string> passed{from};
    for (std::vector open{from}; !open.empty();) {
        auto hops = model_first_hops(domain, open.back());
        open.pop_back();
        for (const std::string& next : hops[to])
            if (passed.insert(next).second)
                open.push_back(next);
    }
    return passed;
}

} // namespace

TEST_CASE("no backup leads back through the router or through what it claims to avoid") {
    std::mt19937 random(5286); // NOLINT(bugprone-random-generator-seed)
    std::map<std::pair<bool, bool>, int> kinds;
    for (unsigned round = 0; round < 150; round++) {
        const Domain domain = ring_with_chords(3 + (round % 8), round % 5, 1 + (round % 4), random);
        const routing::Plan plan = routing::make_plan(domain, domain.index_of("r0"));
        for (const auto& [bift, groups] : plan.backups)
            for (const auto& [primary, choices, bfr_ids] : groups)
                for (const routing::Backup& backup : choices)
                    for (const BfrId id : bfr_ids) {
                        const std::string bfer = fmt::format("r{}", number(id) - 1);
                        const std::string via = plan.neighbors.at(number(backup.via)).name;
                        const std::string taker =
                            backup.tunnel
                                ? plan.tunnels.at(number(backup.tunnel.value_or(TunnelIndex{})))
                                      .name
                                : via;
                        std::set<std::string> passed = routers_passed(domain, via, taker);
                        passed.merge(routers_passed(domain, taker, bfer));
                        INFO("round " << round << ", to " << bfer << " by " << taker);
                        REQUIRE(passed.contains(bfer));
                        REQUIRE_FALSE(passed.contains("r0"));
                        REQUIRE(backup.protects_node ==
                                !passed.contains(plan.neighbors.at(number(primary)).name));
                        kinds[{backup.protects_node, backup.tunnel.has_value()}]++;
                    }
    }
    CHECK(kinds.size() == 4);
}

TEST_CASE("with equal metrics every link of a ring has a backup for every BFER") {
    std::mt19937 random(7490); // NOLINT(bugprone-random-generator-seed)
    for (unsigned size = 3; size <= 16; size++) {
        const Domain domain = ring_with_chords(size, size % 3, 1, random);
        const routing::Plan plan = routing::make_plan(domain, domain.index_of("r0"));
        std::set<std::pair<NeighborIndex, BfrId>> unprotected;
        for (const auto& [id, neighbors] : plan.bifts.at(0).entries)
            for (const NeighborIndex neighbor : neighbors)
                unprotected.emplace(neighbor, id);
        for (const routing::BackupGroup& group : plan.backups.begin()->second)
            for (const BfrId id : group.bfr_ids)
                unprotected.erase({group.primary, id});
        INFO(size << " routers");
        CHECK(unprotected.empty());
    }
}

TEST_CASE("paths round withdrawn routers are the shortest of the domain without them") {
    std::mt19937 random(8279); // NOLINT(bugprone-random-generator-seed)
    for (unsigned round = 0; round < 200; round++) {
        const Domain domain = ring_with_chords(4 + (round % 9), round % 6, 3, random);
        std::set<RouterIndex> withdrawn;
        for (unsigned i = 0; i <= round % 3; i++)
            withdrawn.insert(
                static_cast<RouterIndex>(1 + (random() % (domain.routers.size() - 1))));
        Domain without = domain;
        std::erase_if(without.links.emplace(domain.links.value_or(std::vector<Link>{})),
                      [&](const Link& link) {
                          return withdrawn.contains(link.a) || withdrawn.contains(link.b);
                      });
        auto round_them = model_first_hops(without, "r0");
        auto usual = model_first_hops(domain, "r0");
        const routing::Plan plan = routing::make_plan(domain, domain.index_of("r0"), withdrawn);
        for (const auto& [id, neighbors] : plan.bifts.at(0).entries) {
            const std::string bfer = fmt::format("r{}", number(id) - 1);
            std::set<std::string> names;
            for (const NeighborIndex neighbor : neighbors)
                names.insert(plan.neighbors.at(number(neighbor)).name);
            REQUIRE(names == (round_them[bfer].empty() ? usual[bfer] : round_them[bfer]));
        }
    }
}
