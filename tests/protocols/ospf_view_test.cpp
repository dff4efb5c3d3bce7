// From an OSPF database to a BIFT, to the members of segments, and to unicast routes.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "routing/plan/plan.hpp"
#include "signalling/ospf_graph.hpp"
#include "signalling/ospf_view.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;
namespace ospf = protocols::ospf;

namespace {

using LabelsByBfrId = std::map<unsigned, unsigned>;

// Router n has the id 0.0.0.n, the BFR-prefix 192.0.2.n and the label n000. The one under test
// is 1.
class OspfArea {
public:
    static protocols::BierInfo info_of(std::uint32_t n) {
        return {.prefix = address("192.0.2." + std::to_string(n)),
                .bfr_id = static_cast<BfrId>(n),
                .labels = {{Bsl{256}, BiftId{n * 1000}, SetId{3}}}};
    }

    ospf::Lsa& lsa(ospf::LsType type, std::uint32_t router, std::uint32_t id) {
        const ospf::LsaKey key{type, ospf::RouterId{router}, id};
        return database.try_emplace({{}, key}, ospf::Lsa{key}).first->second;
    }
    ospf::Lsa& router(std::uint32_t n) { return lsa(ospf::LsType::router, n, n); }
    ospf::Lsa& opaque(std::uint32_t n) { return lsa(ospf::LsType::area_opaque, n, 0x07000001); }

    void link(std::uint32_t a, std::uint32_t b, std::uint32_t metric = 10) {
        router(a).links.push_back({b, false, metric});
        router(b).links.push_back({a, false, metric});
    }

    void summarise(std::uint32_t border, std::uint32_t far, std::uint32_t metric) {
        lsa(ospf::LsType::summary, border, far).prefixes = {{{info_of(far).prefix}, metric}};
    }

    [[nodiscard]] signalling::LinkState state() const {
        return signalling::link_state_of(database, ospf::RouterId{1});
    }

    [[nodiscard]] signalling::IgpView view() const {
        return signalling::view_of(database, state(), [](ospf::RouterId) { return true; },
                                   domain_of(file), {});
    }

    // The label that each BFR-id's copy leaves with.
    [[nodiscard]] LabelsByBfrId labels() const {
        LabelsByBfrId labels;
        const routing::Plan plan = routing::make_plan(view().domain.value_or(Domain{}), {});
        for (const routing::BiftEntry& entry : plan.bifts.at(0).entries)
            for (const NeighborIndex neighbor : entry.neighbors)
                labels[number(entry.bfr_id)] = number(plan.bifts[0].sent_as.at(neighbor));
        return labels;
    }

    ospf::Database database;
    std::string file = R"(version: 1
igp: {protocol: ospf}
sub-domains: [{id: 0, encapsulation: mpls}]
routers: {r1: {bfr-id: 1, bfr-prefix: 192.0.2.1}})";
};

// 2 - 1 - 3
OspfArea router_between_two() {
    OspfArea area;
    area.link(1, 2);
    area.link(1, 3);
    for (const std::uint32_t n : {1U, 2U, 3U})
        area.opaque(n).bier = {OspfArea::info_of(n)};
    return area;
}

const char* const bierv6_under_ospf = R"(version: 1
igp: {protocol: ospf}
routers:
  r1: {bfr-id: 1, end-bier: "2001:db8::1", bfr-prefix: 192.0.2.1}
  r2: {bfr-id: 2, end-bier: "2001:db8::2", bfr-prefix: 192.0.2.2})";

} // namespace

TEST_CASE("the BIFT from OSPF has each neighbour's labels and crosses a LAN") {
    OspfArea area = router_between_two();
    area.lsa(ospf::LsType::network, 3, 99).links = {{3}, {4}};
    area.router(3).links.push_back({99, true, 10});
    area.router(4).links.push_back({99, true, 10});
    area.opaque(4).bier = {OspfArea::info_of(4)};
    CHECK(area.labels() == LabelsByBfrId{{2, 2000}, {3, 3000}, {4, 3000}});
    CHECK(area.view().problems.empty());

    SECTION("a daemon that has just started has no LSA of its own yet") {
        area.opaque(1).bier.clear();
        CHECK(area.labels().size() == 3);
    }
    SECTION("its own LSA has AS scope, which other makers' routers do not read") {
        CHECK(area.view().passed_over.empty());
        area.opaque(1).bier.clear();
        area.lsa(ospf::LsType::as_opaque, 1, ospf::first_bier_lsa).bier = {OspfArea::info_of(1)};
        CHECK_THAT(fmt::to_string(fmt::join(area.view().passed_over, "\n")),
                   has_text("the neighbour OSPF router 0.0.0.3 seems not to run bierctl"));
    }
    SECTION("a router repeats the sub-domain") {
        area.opaque(2).bier.push_back(OspfArea::info_of(7));
        CHECK(area.labels() == LabelsByBfrId{{3, 3000}, {4, 3000}});
        CHECK(area.view().problems ==
              std::set<std::string>{"an advertisement of OSPF router 0.0.0.2 in sub-domain 0 is "
                                    "passed over: it advertises that sub-domain more than once"});
    }
    SECTION("one end of a link withdraws it") {
        area.router(4).links.clear();
        CHECK(area.labels() == LabelsByBfrId{{2, 2000}, {3, 3000}});
        CHECK(area.view().passed_over ==
              std::set<std::string>{"an advertisement of OSPF router 0.0.0.4 is passed over: the "
                                    "IGP has no path to it"});
    }
}

TEST_CASE("a router of another area is reached through the nearest area border router") {
    OspfArea area = router_between_two();
    area.summarise(2, 9, 30);
    area.summarise(3, 9, 20);
    SECTION("both copy its prefix") {
        area.opaque(2).copies = area.opaque(3).copies = {OspfArea::info_of(9)};
    }
    SECTION("its own LSA has AS scope") {
        area.lsa(ospf::LsType::as_opaque, 9, ospf::first_bier_lsa).bier = {OspfArea::info_of(9)};
        area.opaque(2).copies = {OspfArea::info_of(9)};
    }
    CHECK(area.labels() == LabelsByBfrId{{2, 2000}, {3, 3000}, {9, 3000}});
    CHECK(area.view().problems.empty());
}

TEST_CASE("with BIERv6 OSPF tells only segments and an ABR's copy is no duplicate") {
    OspfArea area;
    area.file = bierv6_under_ospf;
    // Route type 1 from router 2, and 3 from its area border router 5.
    for (const auto& [router, route_type] : {std::pair("02", "01"), std::pair("05", "03")}) {
        const auto lsa =
            ospf::read_lsa(from_hex(fmt::format(
                               "0000 00 0a 07000001 000000{} 00000000 0000 003c 0001 0024 {} 20 00 "
                               "40 00000002 0009 0018 00 00 0002 00000000 8000 000a "
                               "00010000000000000000 0000",
                               router, route_type)),
                           32768)
                .value_or(ospf::Lsa{});
        area.database[{{}, lsa.key}] = lsa;
    }
    const signalling::IgpView view = area.view();
    CHECK_FALSE(view.domain);
    CHECK(view.problems.empty());
    CHECK(view.claims.at(RouterIndex{1}).esis == std::set{Esi{{0, 1}}});
}

TEST_CASE("under OSPF a BIERv6 sub-domain keeps the file's routers beside one that is learned") {
    OspfArea area = router_between_two();
    area.file =
        std::string(bierv6_under_ospf) + "\nsub-domains: [{id: 0, encapsulation: mpls}, {id: 1}]";
    area.opaque(2).bier.clear();
    CHECK(area.labels() == LabelsByBfrId{{3, 3000}});
    const routing::Plan plan = routing::make_plan(area.view().domain.value_or(Domain{}), {});
    REQUIRE(plan.bifts.at(1).entries.size() == 2);
    CHECK(plan.neighbors.at(number(plan.bifts[1].entries[1].neighbors.at(0))).bfr_prefix ==
          address("2001:db8::2"));
}

TEST_CASE("a unicast route from OSPF prefers its own area to another and that to an external") {
    OspfArea area = router_between_two();
    const Prefix prefix{address("192.0.2.9")};
    const auto gateway = [&] {
        const signalling::LinkState state = area.state();
        std::vector<signalling::LinkState::Adjacency> adjacencies;
        for (const std::string n : {"2", "3"})
            adjacencies.push_back({state.find("0.0.0." + n).value_or(RouterIndex{}),
                                   10,
                                   {},
                                   {address("10.0.0." + n)}});
        return state.routes(adjacencies)[prefix].address.text();
    };
    ospf::Lsa& external = area.lsa(ospf::LsType::external, 2, 9);
    external.prefixes = {{prefix, 1}};
    external.is_type_2 = true;
    CHECK(gateway() == "10.0.0.2");
    area.lsa(ospf::LsType::external, 3, 9).prefixes = {{prefix, 100}};
    CHECK(gateway() == "10.0.0.3");
    area.summarise(2, 9, 200);
    CHECK(gateway() == "10.0.0.2");
    area.router(3).prefixes = {{prefix, 300}};
    CHECK(gateway() == "10.0.0.3");
    area.router(1).prefixes = {{prefix, 400}};
    CHECK(gateway() == "::");
}
