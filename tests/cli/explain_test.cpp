#include <set>

#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// RFC 8279 figure 5, with a router that no link leads to and BFR-ids that the file does not list.
constexpr const char* figure_5 = R"(version: 1
routers:
  A: {bfr-id: 4, end-bier: "2001:db8::a"}
  B: {end-bier: "2001:db8::b"}
  'C "&amp;\N': {end-bier: "2001:db8::c"}
  D: {bfr-id: 1, end-bier: "2001:db8::d"}
  E: {bfr-id: 3, end-bier: "2001:db8::e", static-bfr-ids: [20-22]}
  F: {bfr-id: 2, end-bier: "2001:db8::f"}
  G: {bfr-id: 7, end-bier: "2001:db8::7"}
links: [[A, B], [B, 'C "&amp;\N'], ['C "&amp;\N', D], [B, E], ['C "&amp;\N', F]]
flows:
  - {group: 239.1.1.1, from: A, to: [D, E, F, G], to-bfr-ids: [21]}
  - {group: 239.1.1.1, source: 192.0.2.1, from: A, to: [D]}
)";

lab::Outcome explain(const std::string& yaml, lab::Command options) {
    const TempFile file(yaml);
    options.insert(options.begin(), {"explain", file.path(), "--from", "A"});
    return bierctl(options);
}

} // namespace

TEST_CASE("explain draws the tree of RFC 8279 section 6.6") {
    CHECK(explain(figure_5, {"--group", "239.1.1.1", "--entropy", "5"}).out ==
          R"(Flow (*, 239.1.1.1) from A, sub-domain 0, entropy 0x5
A  drops 7: unknown-bfer
└─ B  [1-3, 21]
   ├─ C "&amp;\N  [1-2]
   │  ├─ D  [1]  delivers
   │  └─ F  [2]  delivers
   └─ E  [3, 21]  delivers  leads to 21
)");
    const Json own = Json::parse(
        explain(figure_5, {"--group", "239.1.1.1", "--source", "192.0.2.1", "--json"}).out);
    CHECK(own.at("deliveries") == Json{"D"});
    CHECK(own.at("copies").at(0) ==
          Json::parse(R"({"from": "A", "to": "B", "si": 0, "bfr-ids": [1]})"));
    const Json expired = Json::parse(
        explain(figure_5 + std::string("ttl: 2"), {"--group", "239.1.1.1", "--json"}).out);
    CHECK(expired.at("deliveries") == Json{"E"});
    CHECK(expired.at("drops").at(1).at("reason") == "ttl-expired");
}

TEST_CASE("explain writes a graph in which Graphviz keeps names as text") {
    const TempFile graph(explain(figure_5, {"--group", "239.1.1.1", "--format", "dot"}).out);
    const Json drawn = Json::parse(output_of({"dot", "-Tjson", graph.path()}));
    CHECK(drawn.at("edges").size() == 5);
    std::set<std::string> texts;
    for (const Json& node : drawn.at("objects"))
        for (const Json& step : node.at("_ldraw_"))
            texts.insert(step.value("text", ""));
    CHECK(texts.contains(R"(C "&amp;\N)"));
    CHECK(texts.contains("delivers"));
}

TEST_CASE("explain and the other new commands name what is wrong with their arguments") {
    const auto missing = explain(figure_5, {"--group", "239.9.9.9"});
    CHECK(missing.status == 1);
    CHECK_THAT(missing.err, has_text("no flow for (*, 239.9.9.9) enters at router 'A'; add one"));
    CHECK(explain(figure_5, {}).status == 2);
    CHECK(explain(figure_5, {"--group", "tv"}).status == 2);
    for (const lab::Command& command : {lab::Command{"show", "bift", "--watch"},
                                        {"monitor", "--reason", "x"},
                                        {"monitor", "--event", "copy,x"},
                                        {"monitor", "--rate", "0"},
                                        {"run", "f", "--metrics", "0"},
                                        {"run", "f", "--metrics", "::1:80"},
                                        {"run", "f", "--metrics", "host:80"},
                                        {"run", "f", "--metrics", "80s"}})
        CHECK(bierctl(command).status == 2);
}

TEST_CASE("explain takes the longest prefix, or the receivers that it is given") {
    const std::string yaml = std::string(figure_5) +
                             "  - {group: 239.0.0.0/8, from: A, to: [E]}\n"
                             "  - {group: 239.1.0.0/16, from: A, to: [F]}\n";
    const auto deliveries = [&](lab::Command options) {
        options.emplace_back("--json");
        return Json::parse(explain(yaml, options).out).at("deliveries");
    };
    CHECK(deliveries({"--group", "239.2.0.1"}) == Json{"E"});
    CHECK(deliveries({"--group", "239.1.0.1"}) == Json{"F"});
    CHECK(deliveries({"--group", "239.1.1.1", "--source", "192.0.2.1"}) == Json{"D"});
    CHECK(deliveries({"--group", "238.0.0.1", "--to", "D,2"}) == Json{"D", "F"});
    CHECK(deliveries({"--group", "239.1.1.1", "--to", "E"}) == Json{"E"});
}
