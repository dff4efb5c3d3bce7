#include <set>

#include <fmt/format.h>

#include "routing/paths/shortest_paths.hpp"
#include "routing/plan/plan.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

using Choices = std::map<unsigned, std::set<std::string>>;

Choices choices_at(const Domain& domain, const std::string& node) {
    const routing::Plan plan = routing::make_plan(domain, domain.index_of(node));
    Choices choices;
    for (const routing::Bift& bift : plan.bifts)
        for (const auto& [bfr_id, neighbors] : bift.entries) {
            auto& names = choices[number(bfr_id)];
            if (bfr_id == bift.own)
                names.insert(node);
            for (const NeighborIndex neighbor : neighbors)
                names.insert(plan.neighbors.at(number(neighbor)).name);
        }
    return choices;
}

Choices choices_in(const Json& bift) {
    Choices choices;
    for (const auto& [id, rows] : bift.items())
        for (const Json& row : rows)
            choices[static_cast<unsigned>(std::stoul(id))].insert(row.at("nbr").get<std::string>());
    return choices;
}

// Router i has BFR-id i and hangs off router i / 16, or off router 1.
std::string tree_of(unsigned routers) {
    std::string yaml = "version: 1\nrouters:\n";
    std::string links = "links:\n";
    for (unsigned i = 1; i <= routers; i++) {
        yaml += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '2001:db8::{0:x}'}}\n", i);
        if (i > 1)
            links += fmt::format("  - [r{}, r{}]\n", i, std::max(i / 16, 1U));
    }
    return yaml + links;
}

} // namespace

TEST_CASE("the BIFTs of RFC 8279 figures 5 and 6") {
    const Json ids{{"D", 1}, {"F", 2}, {"E", 3}, {"A", 4}};
    Json links = Json::parse(R"([["A","B"], ["B","C"], ["C","D"], ["B","E"], ["C","F"]])");
    const Domain figure5 = domain_of_vector(ids, links);
    CHECK(choices_at(figure5, "A") == Choices{{1, {"B"}}, {2, {"B"}}, {3, {"B"}}, {4, {"A"}}});
    CHECK(choices_at(figure5, "B") == Choices{{1, {"C"}}, {2, {"C"}}, {3, {"E"}}, {4, {"A"}}});
    CHECK(choices_at(figure5, "C") == Choices{{1, {"D"}}, {2, {"F"}}, {3, {"B"}}, {4, {"B"}}});
    links.push_back({"E", "F"});
    CHECK(choices_at(domain_of_vector(ids, links), "B") ==
          Choices{{1, {"C"}}, {2, {"C", "E"}}, {3, {"E"}}, {4, {"A"}}});
}

TEST_CASE("the BIFTs agree with the outside vectors") {
    const auto rfc = vector_json("bift/rfc8279.json");
    const auto diamond = vector_json("bift/bier-rust-diamond.json");
    const auto huawei = vector_json("bift/huawei-gtm-example.json");
    if (!rfc || !diamond || !huawei)
        return;
    for (const std::string figure : {"fig5", "fig6"})
        for (const auto& [node, bift] : rfc->at(figure).at("bift").items()) {
            Choices wanted = choices_in(bift);
            if (figure == "fig6" && node == "C")
                wanted[3].insert("F"); // an equal path that the figure leaves out
            CHECK(choices_at(domain_of_vector(rfc->at("bfr_ids"), rfc->at(figure).at("links")),
                             node) == wanted);
        }
    for (const auto& [node, bift] : diamond->at("bift").items())
        CHECK(choices_at(domain_of_vector(diamond->at("bfr_ids"), diamond->at("links")), node) ==
              choices_in(bift));

    Json ids;
    for (const auto& [name, node] : huawei->at("nodes").items())
        ids[name] = node.at("bfr_id");
    const Domain domain = domain_of_vector(ids, huawei->at("links"));
    CHECK(number(routing::make_plan(domain, domain.index_of("P")).bifts.at(0).id) ==
          huawei->at("bift_id_base"));
}

TEST_CASE("without links every BFER is its own neighbour") {
    const std::string yaml = R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1"}
  b: {bfr-id: 2, end-bier: "2001:db8::2"}
  p: {end-bier: "2001:db8::3"}
)";
    CHECK(choices_at(domain_of(yaml), "a") == Choices{{1, {"a"}}, {2, {"b"}}});
    CHECK(routing::topology_warnings(domain_of(yaml)).empty());

    const Domain apart = domain_of(yaml + "links: [[a, p]]");
    CHECK(choices_at(apart, "a") == Choices{{1, {"a"}}, {2, {}}});
    CHECK(routing::topology_warnings(apart) ==
          std::vector<std::string>{"no links lead from router 'a' to router 'b'"});
}

TEST_CASE("65535 routers fill 256 sets") {
    const Domain domain = domain_of(tree_of(65535) + "sub-domains: [{id: 6}]");
    const routing::Plan plan = routing::make_plan(domain, RouterIndex{0});
    REQUIRE(plan.bifts.size() == 256);
    CHECK(number(plan.bifts[2].id) == 0x30602);
    CHECK(plan.bifts[1].entries.front().bfr_id == BfrId{257});
    CHECK(plan.bifts[255].entries.size() == 255);
    CHECK(plan.neighbors.at(number(plan.bifts[255].entries.back().neighbors.at(0))).name == "r15");
}

TEST_CASE("a router with more than 4096 neighbours is refused") {
    const auto mesh = [](unsigned routers) {
        const std::string yaml = tree_of(routers);
        return domain_of(yaml.substr(0, yaml.find("links:")));
    };
    CHECK(routing::make_plan(mesh(4097), RouterIndex{0}).neighbors.size() == 4096);
    CHECK_THROWS_WITH(routing::make_plan(mesh(4098), RouterIndex{0}),
                      has_text("4097 neighbours, and the limit is 4096"));
    CHECK(routing::find_excess_neighbors(mesh(4097)).empty());
    CHECK(routing::find_excess_neighbors(mesh(4098)).size() == 1);
}
