// `doctor`, whose fixes must work as printed.
#include "kernel/tcx.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

std::multiset<std::string> briefs_of(const Json& findings) {
    std::multiset<std::string> briefs;
    for (const Json& finding : findings)
        briefs.insert(finding.at("severity").get<std::string>() + " " +
                      finding.at("check").get<std::string>() +
                      (finding.at("subject").is_null()
                           ? ""
                           : " " + finding.at("subject").get<std::string>()));
    return briefs;
}

} // namespace

TEST_CASE("doctor finds what is amiss and its commands mend it", "[tools]") {
    const std::string yaml = replaced(
        replaced(with_d_behind("b"), "acc0, acc1]", R"(acc0, "it's;$x"], host-interface: bier0,
            services: {lan: {source: "2001:db8:1::9", access: [acc1]}})"),
        "routers:", "services: {lan: {type: ethernet}}\nrouters:");
    const TestRouter router(yaml, "none", {.core_mtu = 1500});
    const auto outside = [&](const lab::Command& command) {
        router.rig().outside().run([&] { output_of(command); });
    };
    outside({"ethtool", "-K", "it's;$x", "gro", "off"});
    outside({"ip", "link", "set", "acc0", "down"});
    router.run({"sysctl", "-w", "net.ipv4.conf.all.rp_filter=1"}); // which does no harm
    router.run({"tc", "qdisc", "add", "dev", "core2", "ingress"});
    router.run({"ip", "route", "delete", "2001:db8:b::1"});
    REQUIRE(eventually([&] {
        return router.run({"ip", "link", "show", "acc0"}).find("NO-CARRIER") != std::string::npos;
    }));
    const std::string before = machine_state(router);

    const auto [status, findings] = consult(router, yaml);
    CHECK(status == 1);
    std::multiset<std::string> wanted{"warning forwarding", "error link acc0", "error next-hop a",
                                      "warning veth-peer it's;$x", "warning offload acc1"};
    if (!kernel::has_tcx())
        wanted.insert("warning qdisc core2");
    CHECK(briefs_of(findings) == wanted);
    CHECK(machine_state(router) == before);
    for (const Json& finding : findings)
        router.run(
            {"sh", "-c",
             finding.at("check") == "next-hop"
                 ? replaced(replaced(finding.at("fix"), "GATEWAY", "fe80::1"), "INTERFACE", "core0")
                 : finding.at("fix").get<std::string>()});
    CHECK(consult(router, yaml) == std::pair(0, Json::array()));
    router.apply(yaml);
    for (const Json shown = router.show("interfaces"); const Json& port : shown.at("interfaces"))
        CHECK(port.at("path") == "xdp");
    CHECK(consult(router, yaml) == std::pair(0, Json::array()));
}

TEST_CASE("doctor names interfaces that cannot be ports and next hops that do not answer",
          "[tools]") {
    const TestRouter router(small_domain, "none");
    router.run({"sysctl", "-w", "net.ipv6.conf.all.forwarding=1"});
    router.run({"ip", "link", "add", "br0", "up", "type", "bridge"});
    router.run({"ip", "link", "set", "acc1", "master", "br0"});
    router.run({"ip", "neigh", "delete", "fe80::3", "dev", "core2"});
    const TempFile file(replaced(small_domain, "acc1]", "acc1, br0, eth9]"));
    const auto outcome =
        bierctl({"doctor", file.path(), "--node", "dut", "--netns", router.netns().name()});
    CHECK(outcome.status == 1);
    CHECK(outcome.out == R"(error: interface 'acc1' is a member of a bridge; list that instead
  fix: ip link set dev acc1 nomaster
error: interface 'eth9' does not exist
warning: 'br0' takes the slower tc path: bridge devices cannot broadcast in native XDP
error: neighbour 'c' is unreachable: fe80::3 does not answer neighbour discovery on 'core2'
  fix: ip -6 neigh replace fe80::3 dev core2 lladdr MAC
3 errors, 1 warning
)");
}

TEST_CASE("doctor tells drops that are rising from those that have ended", "[tools]") {
    const TestRouter router(small_domain);
    router.run({"sysctl", "-w", "net.ipv6.conf.all.forwarding=1"});
    const Frame stranger =
        router.arriving("core0", {.bits = {2}, .source = address("2001:db8:e::1")});
    router.expect_drop(stranger, "untrusted-source");
    CHECK(briefs_of(consult(router, small_domain).second) ==
          std::multiset<std::string>{"warning drops untrusted-source"});

    const std::jthread stream([&](const std::stop_token& stop) {
        for (int sent = 0; sent < 3000 && !stop.stop_requested(); sent++) {
            router.send(stranger);
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
        }
    });
    const auto [status, findings] = consult(router, small_domain);
    CHECK(status == 1);
    CHECK(briefs_of(findings) == std::multiset<std::string>{"error drops untrusted-source"});
    CHECK_THAT(findings.at(0).at("problem"), has_text("rising") && has_text("trusted-sources"));
    CHECK_THAT(router.run({"sh", "-c",
                           replaced(findings.at(0).at("fix"), "bierctl",
                                    lab::sibling_program("bierctl"))}),
               has_text("untrusted-source"));
}
