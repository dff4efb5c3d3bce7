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

    void speaks_mpls(std::uint8_t number, std::uint16_t bfr_id) {
        system(number).hostname = "r" + std::to_string(number);
        system(number).bier = {{.prefix = address("192.0.2." + std::to_string(number)),
                                .bfr_id = BfrId{bfr_id},
                                .labels = {{Bsl{256}, BiftId{number * 1000U}, SetId{3}}}}};
    }

    void use(const std::string& encapsulation) {
        file = replaced(file, R"(end-bier: "2001:db8::1")", "bfr-prefix: 192.0.2.1") +
               "\nsub-domains: [{id: 0, encapsulation: " + encapsulation + "}]";
    }

    [[nodiscard]] signalling::IgpView view() const {
        return signalling::view_of(database, domain_of(file), {});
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
    std::string file = R"(version: 1
igp: {protocol: isis}
routers: {r1: {bfr-id: 1, end-bier: "2001:db8::1", isis: {system-id: 0000.0000.0001}}})";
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

// 1 - 2 - 4, and at a higher cost 1 - 3 - 4. System 4 is in set 1.
Area square_with_labels(const std::string& encapsulation) {
    Area area;
    area.use(encapsulation);
    area.link(1, 2);
    area.link(2, 4);
    area.link(1, 3);
    area.link(3, 4, 15);
    for (const std::uint8_t number : Octets{1, 2, 3, 4})
        area.speaks_mpls(number, number == 4 ? 300 : number);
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

TEST_CASE("a neighbour gets no set beyond its Max SI") {
    const std::string encapsulation = GENERATE("mpls", "udp");
    Area area = square_with_labels(encapsulation);
    CHECK(area.ways() == Ways{{2, "r2"}, {3, "r3"}, {300, "r2"}});
    CHECK(area.plan().bifts.at(1).sent_as.begin()->second == BiftId{2001});
    CHECK(area.view().problems.empty());

    area.system(2).bier[0].labels[0].max_si = SetId{0};
    CHECK(area.ways() == Ways{{2, "r2"}, {3, "r3"}, {300, encapsulation == "udp" ? "r4" : "r3"}});
    CHECK(area.view().problems ==
          std::set<std::string>{"router 'r2' has Max SI 0 in sub-domain 0 at BSL 256, so it gets "
                                "no packets for the BFR-ids from 257 to 300"});
    const routing::Plan plan = area.plan();
    for (const auto& [id, groups] : plan.backups)
        for (const routing::BackupGroup& group : groups)
            for (const routing::Backup& backup : group.choices)
                CHECK((id != plan.bifts.at(1).id || backup.bift_id == BiftId{3001} ||
                       backup.bift_id == BiftId{4001}));

    area.system(4).bier[0].labels[0].max_si = SetId{0};
    CHECK(area.ways() == Ways{{2, "r2"}, {3, "r3"}});
}

TEST_CASE("a router whose advertisement is passed over is named with the reason and gets no copy") {
    Area area = square_with_labels("udp");
    std::vector<protocols::BierInfo>& infos = area.system(2).bier;
    std::string reason;
    bool is_problem = true;
    SECTION("BIERv6 only") {
        area.speaks_bier(2, 2);
        reason = "it has no MPLS labels";
    }
    SECTION("the other IP version") {
        infos[0].prefix = address("2001:db8::2");
        reason = "its BFR-prefix 2001:db8::2 is not of this router's IP version";
    }
    SECTION("another BSL") {
        infos[0].labels[0].bsl = Bsl{64};
        reason = "it lacks BSL 256";
    }
    SECTION("labels that overlap") {
        infos.push_back({.prefix = infos[0].prefix,
                         .sub_domain = SubDomainId{1},
                         .labels = {{Bsl{256}, BiftId{2003}, SetId{0}}}});
        reason = "its ranges of labels overlap";
    }
    SECTION("the sub-domain twice") {
        infos.push_back(infos[0]);
        infos[1].labels[0].base = BiftId{9000};
        reason = "it advertises that sub-domain more than once";
    }
    SECTION("another algorithm") {
        infos.clear();
        area.system(2).passed_over = {{SubDomainId{0}, reason = "it has BAR 1"}};
    }
    SECTION("another sub-domain") {
        infos[0].sub_domain = SubDomainId{9};
        reason = "this router is not in that sub-domain";
        is_problem = false;
    }
    const signalling::IgpView view = area.view();
    const std::set<std::string>& reasons = is_problem ? view.problems : view.passed_over;
    REQUIRE(view.problems.size() + view.passed_over.size() == 1);
    REQUIRE(reasons.size() == 1);
    CHECK_THAT(*reasons.begin(), has_text("system 0000.0000.0002 ('r2')") && has_text(reason));
    CHECK(area.ways() == Ways{{3, "r3"}, {300, "r4"}});
}

TEST_CASE("a label is sent only to a router that the unicast route leads straight to") {
    Area area = square_with_labels("mpls");
    area.system(2).bier.clear();
    CHECK(area.ways() == Ways{{3, "r3"}, {300, "r3"}});
    // The route from 3 to 4 now leads through 1 and 2.
    area.system(3).neighbors[1].metric = 30;
    CHECK(area.ways() == Ways{{3, "r3"}});
    CHECK(area.view().problems ==
          std::set<std::string>{"no path leads to router 'r4' in sub-domain 0, as its packets "
                                "cannot cross a router without BIER"});
}

TEST_CASE("a path crosses a LAN whose pseudonode is overloaded") {
    Area area;
    area.use("mpls");
    protocols::isis::Lsp& lan = area.database[{0, 0, 0, 0, 0, 2, 1}];
    lan.entry.lifetime = 1200;
    lan.content.is_overloaded = true;
    for (const std::uint8_t number : Octets{1, 2, 3}) {
        area.speaks_mpls(number, number);
        area.system(number).neighbors = {{{0, 0, 0, 0, 0, 2, 1}, 10}};
        lan.content.neighbors.push_back({{0, 0, 0, 0, 0, number}, 0});
    }
    CHECK(area.ways() == Ways{{2, "r2"}, {3, "r3"}});
}

TEST_CASE("the further ESIs of release 9ced0cc count though they repeat the sub-domain") {
    Area area = fork_behind_plain_router();
    std::vector<protocols::BierInfo>& infos = area.system(3).bier;
    infos[0].esis = {Esi{{0, 1}}};
    infos.push_back({.prefix = infos[0].prefix, .bfr_id = BfrId{3}, .esis = {Esi{{0, 2}}}});
    CHECK(area.view().claims.at(RouterIndex{1}).esis == std::set{Esi{{0, 1}}, Esi{{0, 2}}});
    CHECK(area.view().problems.empty());
    CHECK(area.ways().at(3) == "r3");
}

TEST_CASE("a leaf of FRR is told that another maker's neighbour cannot find its labels") {
    Area area;
    area.use("mpls");
    area.link(1, 9);
    area.link(9, 2);
    area.system(1).is_overloaded = true;
    area.system(9).hosts = {address("192.0.2.1")};
    area.speaks_mpls(1, 1);
    area.speaks_mpls(2, 2);
    CHECK(area.ways() == Ways{{2, "r2"}});
    CHECK(area.view().passed_over ==
          std::set<std::string>{"the neighbour system 0000.0000.0002 ('r2') seems not to run "
                                "bierctl, and then cannot find this router's labels behind FRR; "
                                "give this router igp-interfaces"});
}
