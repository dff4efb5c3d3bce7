#include <fmt/format.h>
#include <rapidcheck.h>

#include "bier/hash.h"
#include "routing/tables/bifts.hpp"
#include "routing/tables/compile.hpp"
#include "routing/tables/decode.hpp"
#include "routing/tables/steps.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/model.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

unsigned pick(unsigned least, unsigned most) {
    return *rc::gen::resize(100, rc::gen::inRange(least, most + 1));
}

// Small metrics make for many equal-cost paths. Some routers end up cut off.
Domain any_domain() {
    Domain domain;
    domain.sub_domains = {{SubDomainId{3}, static_cast<Bsl>(64U << pick(0, 4))}};
    const unsigned size = pick(2, 24);
    std::set<unsigned> ids;
    for (unsigned i = 0; i < size; i++) {
        Router& router = domain.routers.emplace_back();
        router.name = fmt::format("r{}", i);
        router.source = router.bfr_prefix = address(fmt::format("2001:db8::{:x}", i + 1));
        if (const unsigned id = pick(1, 3 * number(domain.sub_domains[0].bsl));
            pick(0, 4) != 0 && ids.insert(id).second)
            router.bfr_id = static_cast<BfrId>(id);
    }
    auto& links = domain.links.emplace();
    for (unsigned left = pick(size, 3 * size); left > 0; left--)
        if (const unsigned a = pick(0, size - 1), b = pick(0, size - 1); a != b)
            links.push_back({RouterIndex{a}, RouterIndex{b}, pick(1, 2)});
    return domain;
}

// Neighbour i is behind port i modulo `ports`.
routing::Facts facts_for(const routing::Plan& plan, unsigned ports) {
    routing::Facts facts;
    for (unsigned i = 0; i < ports; i++) {
        routing::Port& port = facts.ports.emplace_back();
        port.name = fmt::format("eth{}", i);
        port.ifindex = IfIndex{2 + (i * 8192)};
        port.receives_xdp = port.sends_xdp = true;
    }
    for (std::size_t i = 0; i < plan.neighbors.size(); i++)
        facts.neighbors.push_back({{{facts.ports[i % ports].ifindex, {}, {}, 0}}, false, ""});
    return facts;
}

// Follows one packet through the tables of a whole domain.
class Network {
public:
    explicit Network(const Domain& domain) : bsl_(domain.sub_domains[0].bsl) {
        for (std::uint32_t i = 0; i < domain.routers.size(); i++) {
            const routing::Plan plan = routing::make_plan(domain, RouterIndex{i});
            nodes_[plan.node] = {plan, compile(plan, facts_for(plan, 2))};
        }
    }

    // Each BFR-id's neighbour in the table that the entropy picks.
    [[nodiscard]] std::map<unsigned, std::string> bift(const std::string& node,
                                                       unsigned entropy) const {
        std::map<unsigned, std::string> rows;
        const auto& [plan, tables] = nodes_.at(node);
        for (const auto& [id, name] : plan.sub_domains.begin()->second.bfers)
            if (const bier_fbm& fbm = fbm_of(tables, number(id), entropy); fbm.output_count != 0)
                rows[number(id)] = plan.neighbors.at(fbm.neighbor).name;
        return rows;
    }

    // By the F-BMs, as the data plane does it.
    [[nodiscard]] std::map<std::string, std::set<unsigned>>
    replicate(const std::string& node, std::set<unsigned> ids, unsigned entropy) const {
        std::map<std::string, std::set<unsigned>> copies;
        const auto& [plan, tables] = nodes_.at(node);
        while (!ids.empty()) {
            const unsigned highest = *ids.rbegin();
            const bier_fbm& fbm = fbm_of(tables, highest, entropy);
            for (const unsigned position : routing::positions_in(fbm.mask, bsl_))
                if (const unsigned id = highest - 1 - ((highest - 1) % number(bsl_)) + position;
                    ids.erase(id) != 0 && fbm.output_count != 0)
                    copies[plan.neighbors.at(fbm.neighbor).name].insert(id);
            RC_ASSERT(!ids.contains(highest));
        }
        return copies;
    }

    // NOLINTNEXTLINE(misc-no-recursion): ends by the TTL
    void deliver(const std::string& node, const std::set<unsigned>& ids, unsigned entropy, int ttl,
                 std::multiset<unsigned>& delivered) const {
        RC_ASSERT(ttl > 0);
        if (const auto own = nodes_.at(node).first.bfr_id; own && ids.contains(number(*own)))
            delivered.insert(number(*own));
        for (const auto& [neighbor, copy] : replicate(node, ids, entropy))
            deliver(neighbor, copy, entropy, ttl - 1, delivered);
    }

private:
    [[nodiscard]] const bier_fbm& fbm_of(const routing::Tables& tables, unsigned id,
                                         unsigned entropy) const {
        const auto bift =
            std::ranges::find(tables.bifts.values, (id - 1) / number(bsl_), &bier_bift::si);
        const __u32 hash = bier_path_hash(entropy, tables.router.ecmp_seed);
        return fbm_in(tables, *bift, bier_pick_table(hash, bift->table_count),
                      ((id - 1) % number(bsl_)) + 1);
    }

    Bsl bsl_;
    std::map<std::string, std::pair<routing::Plan, routing::Tables>> nodes_;
};

// Seeded, unless RC_PARAMS asks for something else.
template <typename Property>
bool holds(Property property) {
    setenv("RC_PARAMS", "seed=8279 max_success=200", 0); // NOLINT(concurrency-mt-unsafe)
    return rc::check(property);
}

routing::Plan star(unsigned neighbors) {
    Json ids;
    Json links;
    for (unsigned i = 1; i <= neighbors; i++) {
        ids[fmt::format("n{}", i)] = i;
        links.push_back({"hub", fmt::format("n{}", i)});
    }
    const Domain domain = domain_of_vector(ids, links);
    return routing::make_plan(domain, domain.index_of("hub"));
}

} // namespace

TEST_CASE("the tables hold exactly the shortest paths") {
    CHECK(holds([] {
        const Domain domain = any_domain();
        const routing::Plan plan = routing::make_plan(domain, RouterIndex{0});
        auto wanted = model_first_hops(domain, "r0");
        const auto bifts = decode_bifts(compile(plan, facts_for(plan, 3)), plan);
        RC_ASSERT(bifts == plan.bifts);
        for (const routing::Bift& bift : bifts)
            for (const auto& [bfr_id, neighbors] : bift.entries) {
                std::set<std::string> names;
                for (const NeighborIndex neighbor : neighbors)
                    names.insert(plan.neighbors.at(number(neighbor)).name);
                RC_ASSERT(names == wanted[plan.sub_domains.at(bift.sub_domain).bfers.at(bfr_id)]);
            }
    }));
}

TEST_CASE("replication matches RFC 8279 section 6.5 and delivers exactly once") {
    CHECK(holds([] {
        const Domain domain = any_domain();
        const Network network(domain);
        const unsigned entropy = pick(0, 0xfffff);
        const auto hops = model_first_hops(domain, "r0");
        std::set<unsigned> ids;
        std::multiset<unsigned> reachable;
        for (const Router& router : domain.routers)
            if (router.bfr_id && pick(0, 3) != 0) {
                ids.insert(number(*router.bfr_id));
                if (router.name == "r0" || hops.contains(router.name))
                    reachable.insert(number(*router.bfr_id));
            }
        RC_ASSERT(network.replicate("r0", ids, entropy) ==
                  model_replicate(ids, network.bift("r0", entropy)));
        std::multiset<unsigned> delivered;
        network.deliver("r0", ids, entropy, 25, delivered);
        RC_ASSERT(delivered == reachable);
    }));
}

TEST_CASE("flows come back from the tables as they went in") {
    CHECK(holds([] {
        Domain domain = any_domain();
        RC_PRE(domain.routers[0].bfr_id.has_value());
        for (unsigned left = pick(1, 20); left > 0; left--) {
            Flow& flow = domain.flows.emplace_back();
            flow.key.group = address(fmt::format("239.0.0.{}", left));
            flow.sub_domain = domain.sub_domains[0].id;
            for (std::uint32_t i = 0; i < domain.routers.size(); i++)
                if (domain.routers[i].bfr_id && pick(0, 1) != 0)
                    flow.to.push_back(RouterIndex{i});
        }
        const routing::Plan plan = routing::make_plan(domain, RouterIndex{0});
        RC_ASSERT(decode_flows(compile(plan, facts_for(plan, 3)), plan) == plan.flows);
    }));
}

TEST_CASE("there is a devmap for every combination while they are few") {
    const auto [neighbors, ports, combinations] = GENERATE(
        table<unsigned, unsigned, std::size_t>({{8, 8, 255}, {256, 1, 256}, {12, 3, 124}}));
    const routing::Plan plan = star(neighbors);
    std::set<std::multiset<IfIndex>> distinct;
    for (const routing::Devmap& devmap : compile(plan, facts_for(plan, ports)).devmaps) {
        CHECK(devmap.slot < BIER_EXACT_FANOUTS);
        distinct.emplace(devmap.ports.begin(), devmap.ports.end());
    }
    CHECK(distinct.size() == combinations);
}

TEST_CASE("no copies on one port, or on two, have the key of any others") {
    std::vector<__u64> keys;
    for (std::size_t port = 0; port < BIER_MAX_PORTS; port++) {
        for (__u64 copies = 1; copies <= BIER_MAX_COPIES; copies++)
            keys.push_back(copies * routing::weight_of(port));
        for (std::size_t other = 0; other < port; other++)
            keys.push_back(routing::weight_of(port) + routing::weight_of(other));
    }
    std::ranges::sort(keys);
    CHECK(std::ranges::unique(keys).empty());
}

TEST_CASE("a thing keeps its counter and a new one never takes a live counter") {
    const routing::Plan before = star(3);
    const routing::CounterSlots old = compile(before, facts_for(before, 1)).slots;
    routing::Plan after = before;
    after.neighbors[0].name = "new";
    const routing::CounterSlots slots = compile(after, facts_for(after, 1), old).slots;
    CHECK(slots.neighbors.at("n2") == old.neighbors.at("n2"));
    CHECK(slots.neighbors.at("new") == routing::CounterSlot{3});
    CHECK(routing::fresh_slots(slots.neighbors, old.neighbors) ==
          std::vector{routing::CounterSlot{3}});
}
