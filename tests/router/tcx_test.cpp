// The router's tc programs among other people's tcx programs, such as Cilium's.
#include "support/other.hpp"
#include "support/running.hpp"
#include "support/stored_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

bool has_filter(const TestRouter& router, const char* port) {
    return router.run({"tc", "filter", "show", "dev", port, "ingress"}).find("bier_tc") !=
           std::string::npos;
}

void expect_transit(const TestRouter& router) {
    const Bier packet{.bits = {2}};
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded({2}))});
}

} // namespace

TEST_CASE("the router goes ahead of a tcx program that gives verdicts, and leaves it there") {
    const TestRouter router(small_domain, "tc");
    REQUIRE(has_filter(router, "core0") != kernel::has_tcx());
    if (!kernel::has_tcx())
        return;
    const lab::Command down{"down", "--netns", router.netns().name()};
    router.run({"sysctl", "-w", "net.ipv6.conf.all.forwarding=1"});
    REQUIRE(prepend_verdict(router, "core0", kernel::Hook::ingress));
    router.expect(router.arriving("core0", {.bits = {2}}), {});
    const Json findings = consult(router, small_domain).second;
    REQUIRE(findings.size() == 1);
    CHECK_THAT(
        findings[0].at("problem"),
        has_text("tcx program 'accept_all' runs ahead of the router's on the ingress of 'core0'"));

    REQUIRE(bierctl(down).status == 0);
    const std::string before = machine_state(router);
    CHECK_THAT(before, has_text("1 tcx programs on core0"));
    router.apply(small_domain);
    expect_transit(router);
    CHECK(consult(router, small_domain).second.empty());
    REQUIRE(bierctl(down).status == 0);
    CHECK(machine_state(router) == before);
}

TEST_CASE("an earlier release's filter moves to tcx where another program would starve it") {
    const TestRouter router(with_d_behind("b"), "none");
    if (!restore_router(router, 3))
        return;
    const auto apply_on_tc = [&] {
        const TempFile file(with_d_behind("b"));
        REQUIRE(bierctl({"apply", file.path(), "--node", "dut", "--path", "tc", "--netns",
                         router.netns().name()})
                    .status == 0);
    };
    if (GENERATE(false, true))
        apply_on_tc();
    CHECK(prepend_verdict(router, "core0", kernel::Hook::ingress) == kernel::has_tcx());
    apply_on_tc();
    expect_transit(router);
    CHECK(has_filter(router, "core0") != kernel::has_tcx());
    CHECK(has_filter(router, "core1"));
    REQUIRE(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    CHECK_THAT(machine_state(router), !has_text("clsact") && !has_text("2 tcx"));
}
