// `explain` against the routers that it speaks of.
#include <fmt/format.h>

#include "lab/lab.hpp"
#include "lab/sockets.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("explain picks the equal-cost paths that packets really take", "[slow]") {
    Json file =
        file_of_vector({{"in", 1}, {"x", 2}, {"y", 70}},
                       Json::parse(R"([["in","a"], ["in","b"], ["a","c"], ["a","d"], ["b","c"],
                                   ["b","d"], ["c","x"], ["d","x"], ["c","y"], ["d","y"]])"));
    file["sub-domains"] = {{{"id", 0}, {"bsl", 64}}};
    for (const char* edge : {"in", "x", "y"})
        file["routers"][edge]["access"] = {"lan"};
    for (int i = 1; i <= 6; i++)
        file["flows"].push_back(
            {{"group", fmt::format("239.0.0.{}", i)}, {"from", "in"}, {"to", {"x", "y"}}});
    lab::Lab lab(domain_of(file.dump()));
    REQUIRE(lab.start().empty());
    const TempFile text(file.dump());
    const lab::PacketSocket host(lab.node("in:lan"));

    std::map<std::pair<std::string, std::string>, std::uint64_t> predicted;
    std::set<Json> trees;
    for (const Json& flow : file["flows"]) {
        const Json tree = Json::parse(bierctl({"explain", text.path(), "--from", "in", "--group",
                                               flow["group"], "--source", "192.0.2.7", "--json"})
                                          .out);
        trees.insert(tree.at("copies"));
        for (const Json& copy : tree.at("copies"))
            predicted[{copy.at("from"), copy.at("to")}]++;
        host.send("eth0", Udp{.group = flow["group"]}.frame(host_mac));
        CHECK(eventually([&] {
            decltype(predicted) counted;
            for (const Router& router : lab.domain().routers)
                for (const Json shown = show(lab.node(router.name), "counters");
                     const Json& neighbor : shown.at("neighbors"))
                    if (neighbor.at("packets") != 0)
                        counted[{router.name, neighbor.at("name")}] = neighbor.at("packets");
            return counted == predicted;
        }));
    }
    CHECK(trees.size() > 1);
}
