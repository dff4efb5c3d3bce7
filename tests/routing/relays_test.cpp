// `relay: auto` in the planned tables, walked by RFC 8279's procedure.
#include <numeric>
#include <random>

#include <fmt/format.h>

#include "bier/hash.h"
#include "routing/plan/relays.hpp"
#include "routing/tables/bifts.hpp"
#include "routing/tables/decode.hpp"
#include "routing/tables/tree.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using HostIds = std::set<unsigned>;

// Host n has the BFR-id n * stride.
Domain relay_domain(unsigned hosts, const std::function<std::string(unsigned)>& keys = {},
                    unsigned bsl = 256, unsigned stride = 1) {
    std::string yaml = fmt::format("version: 1\nrelay: auto\nsub-domains: [{{id: 0, bsl: {}}}]\n"
                                   "routers:\n",
                                   bsl);
    for (unsigned n = 1; n <= hosts; n++)
        yaml += fmt::format("  h{0}: {{bfr-id: {1}, end-bier: '2001:db8::{0:x}', {2}}}\n", n,
                            n * stride, keys ? keys(n) : "");
    return domain_of(yaml);
}

struct Walked {
    std::multiset<unsigned> delivered;
    std::vector<std::pair<unsigned, unsigned>> copies; // from and to
    unsigned hops = 0;

    [[nodiscard]] unsigned most_copies() const {
        std::map<unsigned, unsigned> sent;
        unsigned most = 0;
        for (const auto& [from, to] : copies)
            most = std::max(most, ++sent[from]);
        return most;
    }

    // Each listener gets one copy, and nobody else gets any.
    void check_exact(const HostIds& listeners) const {
        std::multiset<unsigned> receivers;
        for (const auto& [from, to] : copies)
            receivers.insert(to);
        REQUIRE(receivers == std::multiset(listeners.begin(), listeners.end()));
        REQUIRE(delivered == receivers);
    }
};

class RelayMesh {
public:
    explicit RelayMesh(Domain domain) : domain_(std::move(domain)) {}

    // Whether the first host takes the second for dead.
    std::function<bool(unsigned, unsigned)> shuns = [](unsigned, unsigned) { return false; };

    Walked send(unsigned from, const HostIds& listeners, unsigned entropy) {
        std::map<SetId, bier_bitstring> sets;
        for (const unsigned host : listeners)
            routing::set_bit(sets[set_of(id_of(host), bsl())], position_of(id_of(host), bsl()),
                             bsl());
        Walked walked;
        for (const auto& [si, bits] : sets)
            forward(from, si, bits, entropy, 0, walked);
        return walked;
    }

private:
    struct Host {
        std::vector<unsigned> neighbors;
        std::uint32_t seed = 0;
        routing::Tables tables;
    };

    [[nodiscard]] Bsl bsl() const { return domain_.sub_domains[0].bsl; }
    [[nodiscard]] BfrId id_of(unsigned host) const {
        return domain_.routers.at(host - 1).bfr_id.value_or(BfrId{});
    }

    const Host& host(unsigned n) {
        const auto [known, is_new] = hosts_.try_emplace(n);
        if (!is_new)
            return known->second;
        const routing::Plan plan = routing::make_plan(domain_, RouterIndex{n - 1});
        Host& made = known->second;
        made.seed = ecmp_seed_of(plan);
        for (const routing::Neighbor& neighbor : plan.neighbors)
            made.neighbors.push_back(static_cast<unsigned>(std::stoul(neighbor.name.substr(1))));
        for (const routing::Bift& bift : plan.bifts) {
            made.tables.slots.bifts[bift.id] = {};
            add_bift(plan, bift, std::vector(plan.neighbors.size(), routing::OutputRange{0, 1}),
                     made.tables);
        }
        return made;
    }

    // NOLINTNEXTLINE(misc-no-recursion): as deep as the tree
    void forward(unsigned at, SetId si, bier_bitstring bits, unsigned entropy, unsigned hops,
                 Walked& walked) {
        REQUIRE(hops < 20);
        walked.hops = std::max(walked.hops, hops);
        if (bier_bitstring own{}; hops != 0) {
            routing::set_bit(own, position_of(id_of(at), bsl()), bsl());
            if (routing::any_bit(routing::combined(bits, own, std::bit_and())))
                walked.delivered.insert(at);
            bits = routing::combined(bits, own, [](auto all, auto one) { return all & ~one; });
        }
        if (!routing::any_bit(bits))
            return;
        const Host& here = host(at);
        const bier_bift& bift =
            *std::ranges::find(here.tables.bifts.values, number(si), &bier_bift::si);
        const auto find_relay = [&](std::uint32_t index) {
            const bier_fbm& fbm = here.tables.fbms.at(index);
            return shuns(at, here.neighbors.at(fbm.neighbor)) ? std::nullopt : std::optional(fbm);
        };
        for (const std::uint32_t index :
             routing::serving_fbms(here.tables.ecmp_tables.at(bift.first_table), bsl(),
                                   bier_path_hash(entropy, here.seed), bits, find_relay)) {
            const bier_fbm& fbm = here.tables.fbms.at(index);
            const unsigned next = here.neighbors.at(fbm.neighbor);
            walked.copies.emplace_back(at, next);
            forward(next, si, routing::combined(bits, fbm.mask, std::bit_and()), entropy, hops + 1,
                    walked);
        }
    }

    Domain domain_;
    std::map<unsigned, Host> hosts_;
};

// A sender, and that many other hosts.
std::pair<unsigned, HostIds> draw_hosts(unsigned hosts, std::size_t listeners,
                                        std::mt19937& random) {
    std::vector<unsigned> all(hosts);
    std::iota(all.begin(), all.end(), 1);
    std::ranges::shuffle(all, random);
    const auto chosen = std::span(all).subspan(1, listeners);
    return {all[0], {chosen.begin(), chosen.end()}};
}

std::mt19937 seeded_for_relays() {
    return std::mt19937(8279); // NOLINT(bugprone-random-generator-seed)
}

} // namespace

TEST_CASE("among 32 hosts nobody sends more than 7 copies, whatever their BFR-ids") {
    const unsigned stride = GENERATE(1U, 7U);
    RelayMesh mesh(relay_domain(32, {}, 256, stride));
    std::mt19937 random = seeded_for_relays();
    for (unsigned round = 0; round < 300; round++) {
        const auto [sender, listeners] = draw_hosts(32, 24, random);
        const Walked walked = mesh.send(sender, listeners, round);
        walked.check_exact(listeners);
        REQUIRE(walked.most_copies() <= 7);
        REQUIRE(walked.hops <= 3);
    }
}

TEST_CASE("among 1024 hosts nobody sends more than 15 copies, and no packet takes over 5 hops") {
    RelayMesh mesh(relay_domain(1024));
    std::mt19937 random = seeded_for_relays();
    for (unsigned round = 0; round < 200; round++) {
        const auto [sender, listeners] =
            draw_hosts(1024, round < 4 ? 1023 : 1 + (random() % (1023U >> (round % 4))), random);
        const Walked walked = mesh.send(sender, listeners, round);
        walked.check_exact(listeners);
        REQUIRE(walked.most_copies() <= 15);
        REQUIRE(walked.hops <= 5);
    }
}

TEST_CASE("flows spread evenly over the relays, and a join moves no flow between two others") {
    RelayMesh mesh(relay_domain(64));
    HostIds listeners;
    for (unsigned host = 17; host <= 32; host++)
        listeners.insert(host);
    HostIds fewer = listeners;
    fewer.erase(20);
    std::map<unsigned, unsigned> flows;
    for (unsigned entropy = 0; entropy < 1600; entropy++) {
        const unsigned relay = mesh.send(1, listeners, entropy).copies.at(0).second;
        flows[relay]++;
        if (relay != 20)
            REQUIRE(mesh.send(1, fewer, entropy).copies.at(0).second == relay);
    }
    for (const unsigned host : listeners)
        CHECK((flows[host] > 60 && flows[host] < 140));
}

TEST_CASE("a packet enters each zone once for each set") {
    const auto zone_of = [](unsigned host) { return host * 7 % 5; };
    RelayMesh mesh(relay_domain(
        150, [&](unsigned host) { return fmt::format("zone: z{}", zone_of(host)); }, 64));
    std::mt19937 random = seeded_for_relays();
    for (unsigned round = 0; round < 100; round++) {
        const auto [sender, listeners] = draw_hosts(150, 1 + (random() % 149), random);
        const Walked walked = mesh.send(sender, listeners, round);
        walked.check_exact(listeners);
        std::multiset<std::pair<unsigned, unsigned>> entered;
        for (const auto& [from, to] : walked.copies)
            if (zone_of(from) != zone_of(to))
                entered.emplace(zone_of(to), (to - 1) / 64);
        std::set<std::pair<unsigned, unsigned>> wanted;
        for (const unsigned host : listeners)
            if (zone_of(host) != zone_of(sender))
                wanted.emplace(zone_of(host), (host - 1) / 64);
        REQUIRE(entered == std::multiset(wanted.begin(), wanted.end()));
    }
}

TEST_CASE("a host that refuses to relay, or is of another make, sends no copy") {
    RelayMesh mesh(relay_domain(64, [](unsigned host) {
        return std::array{"relay: false", "dialect: freertr", ""}.at(host % 3);
    }));
    std::mt19937 random = seeded_for_relays();
    std::size_t relayed = 0;
    for (unsigned round = 0; round < 200; round++) {
        const auto [sender, listeners] = draw_hosts(64, 1 + (random() % 63), random);
        const Walked walked = mesh.send(sender, listeners, round);
        walked.check_exact(listeners);
        for (const auto& [from, to] : walked.copies) {
            REQUIRE((from == sender || from % 3 == 2));
            relayed += from != sender ? 1 : 0;
        }
    }
    CHECK(relayed > 1000);
}

TEST_CASE("nothing loops or doubles however the hosts disagree on who is dead") {
    RelayMesh mesh(relay_domain(100, {}, 64));
    std::mt19937 random = seeded_for_relays();
    mesh.shuns = [&](unsigned, unsigned) { return random() % 3 == 0; };
    for (unsigned round = 0; round < 200; round++) {
        const auto [sender, listeners] = draw_hosts(100, 1 + (random() % 99), random);
        mesh.send(sender, listeners, round).check_exact(listeners);
    }
}

TEST_CASE("hosts with different files share no block, nor are a router's static BFR-ids parted") {
    const routing::Plan plan = routing::make_plan(
        relay_domain(16, [](unsigned host) { return host == 6 ? "static-bfr-ids: [200]" : ""; }),
        RouterIndex{0});
    const auto blocks = [&](const routing::OtherFiles& files) {
        Json list;
        for (const auto& [ids, relays] : relay_blocks(plan, plan.bifts.at(0), files))
            list.push_back(Json::array({ids, relays}));
        return list;
    };
    CHECK(blocks({}) ==
          Json::parse("[[[5, 6, 7, 8, 200], [5, 7, 8]], [[9, 10, 11, 12], [9, 10, 11, 12]],"
                      "[[13, 14, 15, 16], [13, 14, 15, 16]]]"));
    routing::OtherFiles older;
    for (const char* name : {"h2", "h7", "h9", "h10", "h11", "h12", "h13", "h16"})
        older[name] = Digest{1};
    CHECK(blocks(older) ==
          Json::parse("[[[2, 7, 9, 10, 11, 12, 13, 16], [2, 7, 9, 10, 11, 12, 13, 16]],"
                      "[[6, 8, 14, 15, 200], [8, 14, 15]]]"));

    routing::Tables tables;
    tables.slots.bifts[plan.bifts[0].id] = {};
    add_bift(plan, plan.bifts[0], std::vector(plan.neighbors.size(), routing::OutputRange{0, 1}),
             tables);
    CHECK(decode_bifts(tables, plan) == plan.bifts);
}
