// A router that an earlier release started, met by this one.
#include "support/running.hpp"
#include "support/stored_router.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a router of an earlier layout is shown and upgraded under traffic with its counters") {
    const TestRouter router(with_d_behind("b"), "none");
    if (!restore_router(router, GENERATE(1U, 2U, 3U)))
        return;
    expect_d_behind(router, "b");
    router.expect_drop(router.arriving("core0", {}), "empty-bitstring");
    router.check_path();
    const Json bift = router.show("bift");
    const Json before = router.show("counters");
    CHECK(bift.at("bifts").at(0).at("entries").at(3).at("neighbors") == Json{"b"});
    CHECK(before.at("flows").at(0).at("packets") == 2);
    const TempFile file(with_d_behind("b"));
    CHECK(bierctl({"doctor", file.path(), "--node", "dut", "--netns", router.netns().name()})
              .status == 0);
    CHECK(router.show("backups").at("backups").empty());

    NumberedStream stream(router);
    router.apply(with_d_behind("b"));
    const unsigned sent = stream.check();
    CHECK(datapath_of(router.netns()).is_this_build());
    CHECK_THAT(router.run({"ip", "address", "show", "lo"}), has_text("deprecated"));
    CHECK(router.show("bift") == bift);
    const Json after = router.show("counters");
    CHECK(after.at("drops") == before.at("drops"));
    CHECK(after.at("flows").at(0).at("packets") == 2 + sent);
    CHECK(after.at("bifts").at(0).at("packets") == 3 + (2 * sent));
    CHECK(after.at("neighbors").at(1).at("packets") == 3 + (2 * sent));
    CHECK(after.at("interfaces").at(0).at("rx").at("packets") == 2 + sent);
    const std::uint64_t on_tc = packets_on(router.netns(), "tc");
    expect_d_behind(router, "b");
    CHECK(packets_on(router.netns(), "tc") == on_tc);
}

TEST_CASE("down removes a router of an earlier layout", "[slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    if (!restore_router(router, GENERATE(1U, 2U, 3U)))
        return;
    CHECK(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    CHECK_THAT(machine_state(router), !has_text("xdp") && !has_text("bierctl") &&
                                          !has_text("clsact") && !has_text("tcx") &&
                                          !has_text("ALLMULTI") && !has_text("b::9"));
}

TEST_CASE("a router of layout 2 or 3 is monitored and pings without an upgrade", "[slow]") {
    const TestRouter router(with_d_behind("b"), "none");
    if (!restore_router(router, GENERATE(2U, 3U)))
        return;
    lab::Process monitor({lab::sibling_program("bierctl"), "monitor", "--count", "1", "--event",
                          "dropped", "--netns", router.netns().name()},
                         lab::Process::Output::capture);
    REQUIRE(eventually([&] {
        router.send(router.arriving("core0", {}));
        return !monitor.output().empty();
    }));
    CHECK_THAT(monitor.wait().out, has_text("empty-bitstring"));

    bierctl({"ping", "c", "--count", "1", "--timeout", "0.2", "--netns", router.netns().name()});
    // Nobody answers, so it asks in both layouts.
    const Frames requests = router.collect(2);
    REQUIRE(requests.size() == 2);
    for (const Frame& request : requests) {
        CHECK(request.interface == "core2");
        CHECK(bits_of(request.octets) == std::set{3U});
    }
}
