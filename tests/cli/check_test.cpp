// What `check` finds in a file that loads, and how commands answer a newcomer's slips.
#include <ranges>

#include <fmt/format.h>

#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// With every second BFR-id, so that no range covers them.
std::string hosts_file(unsigned count) {
    std::string yaml = "version: 1\ndefaults: {core: [eth0], host-interface: bier0}\nrouters:\n";
    for (unsigned i = 1; i <= count; i++)
        yaml += fmt::format("  h{0}: {{bfr-id: {1}, end-bier: '2001:db8::{0:x}'}}\n", i, 2 * i);
    return yaml;
}

} // namespace

TEST_CASE("check refuses what plan would refuse for some router") {
    CHECK(bierctl({"check", TempFile(hosts_file(4097)).path()}).err.empty());
    const TempFile mesh(hosts_file(4100));
    const lab::Outcome refused = bierctl({"check", mesh.path()});
    CHECK(refused.status == 1);
    CHECK_THAT(refused.err,
               has_text(":4:3: router 'h1' has 4099 neighbours, and the limit is 4096") &&
                   has_text("add links"));

    std::string star = hosts_file(4100) + "links:\n";
    for (unsigned i = 1; i < 4100; i++)
        star += fmt::format("  - [h4100, h{}]\n", i);
    const TempFile file(star);
    const Json report = Json::parse(bierctl({"check", file.path(), "--json"}).out);
    CHECK(report.at("valid") == false);
    CHECK(report.at("errors").at(0).at("line") == 4103);
    CHECK(bierctl({"plan", file.path(), "--node", "h1"}).status == 0);
}

TEST_CASE("check warns of what loads and cannot work") {
    const auto [from, to, warning] = GENERATE(table<std::string, std::string, std::string>({
        {"eth0", "eth*", ":2:19: wildcards such as 'eth*' are not expanded"},
        {"eth0", "“eth0”", ":2:19: the typographic quotes in '“eth0”' are part of the name"},
        {"h2:", "‘h2’:", ":5:3: the typographic quotes in"},
        {"h2:", "h\xe9:", ":5:4: byte 0xe9 is not UTF-8, and is read as 'é'"},
        {"core: [eth0], host-interface: bier0", "",
         "lists no interfaces; give core to each that runs bierctl: 'h1', 'h2'"},
        {"core: [eth0], ", "", "without core interfaces reaches no other"},
        {"bfr-id: 2,", "host-interface: bier0,", "until its router has a bfr-id: 'h1'"},
        {"routers:", "host-groups: [239.0.0.0/8]\nrouters:", "add 'membership: auto', or flows"},
        {", host-interface: bier0}", "}\nhost-groups: [239.0.0.0/8]",
         "needs a router with a host-interface"},
    }));
    const lab::Outcome outcome =
        bierctl({"check", TempFile(replaced(hosts_file(2), from, to)).path()});
    CHECK(outcome.status == 0);
    CHECK_THAT(outcome.err, has_text(warning));
    CHECK(bierctl({"check", TempFile("# Z\xfcrich\n" + hosts_file(2)).path()}).err.empty());
}

TEST_CASE("a command names the nearest match, and has a default file") {
    const TempFile file(replaced(hosts_file(2), "h2", "north"));
    CHECK_THAT(bierctl({"plan", file.path(), "--node", "nroth"}).err,
               has_text("did you mean 'north'?"));
    CHECK_THAT(
        bierctl({"explain", file.path(), "--from", "h1", "--group", "239.1.1.1", "--to", "North"})
            .err,
        has_text("did you mean 'north'?"));
    const lab::Outcome slip = bierctl({"shwo"});
    CHECK(slip.status == 2);
    CHECK_THAT(slip.err, has_text("'shwo' is not a command; did you mean 'show'?"));
    const lab::Outcome bare = bierctl({"check"});
    CHECK_THAT(bare.out + bare.err, has_text("/etc/bierctl/domain.yaml"));
}

TEST_CASE("no line of text grows with the domain") {
    std::string yaml =
        hosts_file(20'000) + "flows: [{group: 239.1.1.1, from: h1, to: all}]\nlinks:\n";
    // All but ten are cut off, which `explain` reports in one place.
    for (unsigned i = 2; i <= 10; i++)
        yaml += fmt::format("  - [h{}, h{}]\n", i - 1, i);
    const TempFile file(replaced(yaml, "core: [eth0], host-interface: bier0", ""));
    for (const lab::Command& command :
         {lab::Command{"check", file.path()},
          {"plan", file.path(), "--node", "h1"},
          {"explain", file.path(), "--from", "h1", "--group", "239.1.1.1"}}) {
        const lab::Outcome outcome = bierctl(command);
        CHECK(outcome.status == 0);
        const std::string text = outcome.out + outcome.err;
        CHECK_THAT(text, has_text(" more"));
        std::ptrdiff_t longest = 0;
        for (const auto line : std::views::split(text, '\n'))
            longest = std::max(longest, std::ranges::distance(line));
        CHECK(longest < 200);
    }
    const Json plan = Json::parse(bierctl({"plan", file.path(), "--node", "h1", "--json"}).out);
    CHECK(plan.at("flows").at(0).at("to").size() == 19'999);
}
