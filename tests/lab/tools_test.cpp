// bierlab, the demo and the benchmark, as their users run them.
#include <csignal>
#include <thread>

#include "lab/lab.hpp"
#include "support/encapsulations.hpp"
#include "support/lab_flows.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// Three routers on one LAN, and names that a shell or a path would take for more than text.
const char* const awkward = R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1", core: [eth0], access: [eth1]}
  "b/$(x) é": {bfr-id: 2, end-bier: "2001:db8::2"}
  c: {bfr-id: 3, end-bier: "2001:db8::3", host-interface: bier0}
)";

lab::Command bierlab(lab::Command arguments) {
    arguments.insert(arguments.begin(), lab::sibling_program("bierlab"));
    return arguments;
}

} // namespace

TEST_CASE("bierlab builds a lab and runs commands in it and takes it down", "[tools]") {
    const Underlay over = GENERATE(underlays({"bierv6", "udp-ipv4"}));
    const TempFile file(over.rewritten(awkward));
    output_of(bierlab({"up", file.path(), "--plain", "p", "a", "c"}));
    CHECK(output_of(bierlab({"list"})) == ":wire\na\na:eth1\nb/$(x) é\nc\np\n");
    CHECK_THAT(output_of(bierlab({"exec", "b/$(x) é", "--", lab::sibling_program("bierctl"), "show",
                                  "neighbors"})),
               has_text("resolved") && !has_text("unreachable"));
    output_of(
        bierlab({"exec", "a", "--", "ping", "-c1", "-W3", over.bfr_prefix("2001:db8::3").text()}));
    CHECK(lab::run(bierlab({"exec", "a:eth1", "--", "sh", "-c", "exit 7"})).status == 7);
    CHECK_THAT(lab::run(bierlab({"up", file.path()})).err, has_text("is up already"));
    CHECK(lab::nodes_of("bierlab").size() == 6);
    output_of(bierlab({"down"}));
    CHECK(lab::list_namespaces("").empty());
}

TEST_CASE("the lab carries a flow over parallel links in every encapsulation", "[.extended]") {
    const Underlay over = GENERATE(underlays({"mpls-ipv4", "mpls-ipv6", "udp-ipv4", "udp-ipv6"}));
    INFO(over);
    Domain domain = domain_of(over.rewritten(R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1"}
  b: {end-bier: "2001:db8::2"}
  c: {bfr-id: 3, end-bier: "2001:db8::3"}
  d: {bfr-id: 4, end-bier: "2001:db8::4"}
links: [[a, b], [a, b], [b, c], [c, d]]
)"));
    add_flows(domain, {{"a", {"c", "d"}}, {"d", {"a"}}});
    lab::LabOptions options;
    if (over.crosses_routers())
        options.plain_routers = {{"plain", "b", "c"}};
    lab::Lab lab(domain, options);
    start(lab, "xdp");
    CHECK(show(lab.node("a"), "neighbors").at("neighbors").at(0).at("next-hops").size() == 2);
    for (const Flow& flow : lab.domain().flows)
        check_flow(lab, flow);
    check_clean(lab, "xdp");
}

TEST_CASE("bierlab takes its lab down after Ctrl-C", "[tools]") {
    const TempFile file(awkward);
    const TempFile started("");
    const bool while_building = GENERATE(true, false);
    lab::Process process(bierlab({"run", file.path(), "--", "sh", "-c",
                                  "echo > \"$0\"; exec sleep 100", started.path()}),
                         lab::Process::Output::capture);
    for (int tries = 0; tries < 30'000 && (while_building ? lab::list_namespaces("").empty()
                                                          : read_file(started.path()).empty());
         tries++)
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    process.signal(SIGINT);
    CHECK(process.wait().status != 0);
    CHECK(lab::list_namespaces("").empty());
}

TEST_CASE("the demo runs in native XDP", "[tools]") {
    const std::string output = output_of(
        {lab::sibling_program("bierdemo"), BIER_SOURCE_DIR "/tools/showcase/domain.yaml"});
    CHECK_THAT(output, has_text("pe1 > p1  pe1     p2                 255  255  ...0110\n"
                                "p1 > p2   pe1     p2                 254  255  ...0110\n"
                                "p2 > pe2  pe1     pe2                253  254  ...0010\n"
                                "p2 > p3   pe1     pe3                253  254  ...0100\n"
                                "p3 > pe3  pe1     pe3                252  254  ...0100\n"));
    CHECK_THAT(output, has_text("ce3 received: hello 1, hello 2, hello 3\n"));
}

TEST_CASE("the benchmark finds every copy correct under load", "[.extended][tools]") {
    const TempFile chart("");
    const Json report = Json::parse(output_of(
        {lab::sibling_program("bierbench"), "--json", "--rounds", "1", "--seconds", "0.02",
         "--groups", "1000", "--flows", "1000", "--fan-out", "4", "32", "--chart", chart.path()}));
    REQUIRE(report.at("failover").size() == 9);
    for (const Json& result : report.at("failover"))
        CHECK(result.at("duplicates") == 0);
    REQUIRE(report.at("results").size() == 4);
    for (const Json& result : report.at("results")) {
        CHECK(result.at("wrong-copies") == 0);
        for (const char* contender : {"bare", "xdp", "tc"})
            CHECK(result.at(contender).at("median") > 0);
    }
    REQUIRE(report.at("ratios").size() == 49);
    for (const Json& ratio : report.at("ratios")) {
        const std::string name = ratio.at("name");
        INFO(name);
        if (name.starts_with("vpp"))
            CHECK_THAT(ratio.at("not-measured"), has_text("no VPP"));
        else if (!name.starts_with("two-cpus") || std::thread::hardware_concurrency() > 1)
            CHECK((ratio.at("wrong-copies") == 0 && ratio.at("ratio").at("median") > 0));
    }
    CHECK_THAT(read_file(chart.path()), has_text("<svg") && has_text("BSL 1024 / BSL 64"));
    CHECK(report.at("latency").size() == 6);
    CHECK(report.at("relays").size() == 3);
    CHECK(report.at("control-plane").at("apply").at(1).at("flows") == 1000);
    CHECK(report.at("verifier").size() == 7);
}
