#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr const char* diamond = R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1"}
  'b "x\': {end-bier: "2001:db8::2"}
  c: {bfr-id: 3, end-bier: "2001:db8::3"}
  dürer: {bfr-id: 5, end-bier: "2001:db8::4"}
links: [[a, 'b "x\'], [a, c], ['b "x\', dürer], [c, dürer]]
flows: [{group: 239.1.1.1, from: a, to: [dürer, c]}]
)";

} // namespace

TEST_CASE("plan prints the BIFT as an operator knows it") {
    const TempFile file(diamond);
    const auto outcome = bierctl({"plan", file.path(), "--node", "a"});
    CHECK(outcome.status == 0);
    CHECK(outcome.out == R"(Router a, BFR-id 1, End.BIER 2001:db8::1, source 2001:db8::1

Sub-domain 0, BSL 256, SI 0, BIFT-id 196608 (0x30000)
BFR-id  BFER   F-BM  BFR-NBR  End.BIER
     1  a      0x01  (local)
     3  c      0x14  c        2001:db8::3
     5  dürer  0x10  b "x\    2001:db8::2
               0x14  c        2001:db8::3

BIFT-id  Neighbor  BFR-ids  Backup  Tunnel to  Protects
 196608  b "x\     5        c                  node
 196608  c         5        b "x\              node
 196608  c         3        b "x\   dürer      link

Group      Source  Sub-domain  To
239.1.1.1  *                0  c, dürer
)");
}

TEST_CASE("plan as JSON keeps names as text") {
    const TempFile file(diamond);
    const Json plan = Json::parse(bierctl({"plan", file.path(), "--node", "a", "--json"}).out);
    CHECK(plan.at("bifts") ==
          Json::parse(
              R"([{"sub-domain": 0, "bsl": 256, "si": 0, "bift-id": 196608, "neighbor-bift-ids": {},
        "blocks": [],
        "entries": [{"bfr-id": 1, "bfer": "a", "neighbors": ["a"]},
                    {"bfr-id": 3, "bfer": "c", "neighbors": ["c"]},
                    {"bfr-id": 5, "bfer": "dürer", "neighbors": ["b \"x\\", "c"]}]}])"));
    CHECK(plan.at("flows") ==
          Json::parse(R"([{"group": "239.1.1.1", "source": null, "sub-domain": 0,
                                               "to": ["c", "dürer"], "service": null, "to-bfr-ids": [], "esp-spi": null}])"));
}

TEST_CASE("the node defaults to the host name") {
    std::array<char, 256> name{};
    REQUIRE(gethostname(name.data(), name.size() - 1) == 0);
    const TempFile file(
        Json{{"version", 1}, {"routers", {{name.data(), {{"end-bier", "2001:db8::1"}}}}}}.dump());
    CHECK(Json::parse(bierctl({"plan", file.path(), "--json"}).out).at("node") == name.data());
}

TEST_CASE("check reports on stderr and as JSON") {
    const TempFile good(diamond);
    const auto valid = bierctl({"check", good.path()});
    CHECK(valid.status == 0);
    CHECK(valid.out == good.path() + ": valid: 4 routers, 4 links, 1 flow\n");

    const TempFile bad(replaced(diamond, "[a, c]", "[a, z]"));
    for (const char* command : {"check", "plan", "apply"}) {
        const auto invalid = bierctl({command, bad.path()});
        CHECK(invalid.status == 1);
        CHECK(invalid.out.empty());
        CHECK(invalid.err == bad.path() + ":7:27: unknown router 'z'\n");
    }
    const Json report = Json::parse(bierctl({"check", bad.path(), "--json"}).out);
    CHECK(report.at("valid") == false);
    CHECK(report.at("errors") ==
          Json::parse(R"([{"line": 7, "column": 27, "cause": "unknown router 'z'"}])"));
}

TEST_CASE("the exit status is 1 for a failure and 2 for wrong usage") {
    const TempFile file(diamond);
    CHECK(bierctl({"--help"}).status == 0);
    CHECK(bierctl({"--version"}).status == 0);
    for (const lab::Command& wrong : std::vector<lab::Command>{{},
                                                               {"frobnicate"},
                                                               {"ping"},
                                                               {"show", "everything"},
                                                               {"check", file.path(), "--loud"}})
        CHECK(bierctl(wrong).status == 2);

    const auto absent = bierctl({"check", "/no/such/file"});
    CHECK(absent.status == 1);
    CHECK(absent.err == "bierctl: cannot open /no/such/file: No such file or directory\n");
    const auto stranger = bierctl({"plan", file.path(), "--node", "z"});
    CHECK(stranger.status == 1);
    CHECK(stranger.err == "bierctl: the domain has no router named 'z'\n");
}
