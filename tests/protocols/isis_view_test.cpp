// From an IS-IS database to a BIFT.
#include "routing/plan/plan.hpp"
#include "signalling/isis_view.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/packets.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using Ways = std::map<unsigned, std::string>;

// Systems by number. The router under test is system 1.
class Area {
public:
    protocols::isis::LspContent& system(std::uint8_t number) {
        protocols::isis::Lsp& lsp = database[{0, 0, 0, 0, 0, number}];
        lsp.entry.lifetime = 1200;
        return lsp.content;
    }

    void link(std::uint8_t a, std::uint8_t b, std::uint32_t metric = 10) {
        system(a).neighbors.push_back({{0, 0, 0, 0, 0, b}, metric});
        system(b).neighbors.push_back({{0, 0, 0, 0, 0, a}, metric});
    }

    void speaks_bier(std::uint8_t number, std::uint16_t bfr_id) {
        const Address own = address("2001:db8::" + std::to_string(number));
        system(number).hostname = "r" + std::to_string(number);
        system(number).bier = {
            {own, {}, BfrId{bfr_id}, own, {{Bsl{256}, BiftId{number * 1000U}, SetId{3}}}}};
    }

    [[nodiscard]] signalling::IgpView view() const {
        return signalling::view_of(database, domain_of(R"(version: 1
igp: {protocol: isis}
routers: {r1: {bfr-id: 1, end-bier: "2001:db8::1", isis: {system-id: 0000.0000.0001}}})"),
                                   {});
    }

    [[nodiscard]] routing::Plan plan() const {
        return routing::make_plan(view().domain.value_or(Domain{}), {});
    }

    [[nodiscard]] Ways ways() const {
        Ways ways;
        for (const routing::Plan made = plan(); const routing::Bift& bift : made.bifts)
            for (const routing::BiftEntry& entry : bift.entries)
                for (const NeighborIndex neighbor : entry.neighbors)
                    ways[number(entry.bfr_id)] += made.neighbors.at(number(neighbor)).name;
        return ways;
    }

    protocols::isis::Database database;
};

// 1 - 2 - 3 - 4, and 2 - 5. System 2 has no BIER.
Area fork_behind_plain_router() {
    Area area;
    area.link(1, 2);
    area.link(2, 3);
    area.link(3, 4);
    area.link(2, 5);
    for (const std::uint8_t number : Octets{1, 3, 4, 5})
        area.speaks_bier(number, number == 5 ? 300 : number);
    return area;
}

} // namespace

TEST_CASE("the BIFT from IS-IS bypasses routers without BIER and uses each neighbour's BIFT-ids") {
    Area area = fork_behind_plain_router();
    CHECK(area.ways() == Ways{{3, "r3"}, {4, "r3"}, {300, "r5"}});
    CHECK(area.plan().bifts.at(1).sent_as.rbegin()->second == BiftId{5001});
    CHECK(area.view().problems.empty());

    SECTION("a router stops advertising BIER") {
        area.system(3).bier.clear();
        CHECK(area.ways() == Ways{{4, "r4"}, {300, "r5"}});
    }
    SECTION("a router has another BSL only") {
        area.system(3).bier[0].ranges[0].bsl = Bsl{64};
        CHECK(area.ways() == Ways{{4, "r4"}, {300, "r5"}});
    }
    SECTION("one end of a link withdraws it") {
        area.system(2).neighbors.pop_back();
        CHECK(area.ways() == Ways{{3, "r3"}, {4, "r3"}});
    }
    SECTION("an LSP is purged") {
        area.database.rbegin()->second.entry.lifetime = 0;
        CHECK(area.ways() == Ways{{3, "r3"}, {4, "r3"}});
    }
    SECTION("a router is overloaded") {
        area.link(4, 5, 100);
        area.system(3).is_overloaded = true;
        CHECK(area.ways() == Ways{{3, "r3"}, {4, "r5"}, {300, "r5"}});
    }
    SECTION("a metric is high in one direction only") {
        area.link(4, 5);
        area.system(3).neighbors[1].metric = 11;
        CHECK(area.ways() == Ways{{3, "r3"}, {4, "r5"}, {300, "r5"}});
    }
}

TEST_CASE("a duplicate BFR-id is reported and used for neither router") {
    Area area = fork_behind_plain_router();
    area.speaks_bier(5, 3);
    CHECK(area.ways() == Ways{{4, "r3"}});
    CHECK(area.view().problems ==
          std::set<std::string>{
              "BFR-id 3 of 'r3' and 'r5' in sub-domain 0 is a duplicate, and is not used"});
    area.speaks_bier(5, 1);
    CHECK_FALSE(area.plan().bifts.at(0).own);
}

TEST_CASE("a host name from IS-IS that is taken or is no text gives way to the system id") {
    Area area = fork_behind_plain_router();
    area.system(3).hostname = "r1";
    area.system(5).hostname = "\xff\n";
    CHECK(area.ways() ==
          Ways{{3, "r1@0000.0000.0003"}, {4, "r1@0000.0000.0003"}, {300, "0000.0000.0005"}});
}
