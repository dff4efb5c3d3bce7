// The data plane's half of automatic membership, without the daemon that fills in the joins.
#include "router/installer.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a packet without listeners counts as that, whatever other copies it loses") {
    const std::string yaml = std::string(small_domain) + "membership: auto\n";
    const TestRouter router(yaml, "none", {}, Underlay{});
    const Domain domain = domain_of(yaml);
    const routing::Plan plan = routing::make_plan(domain, domain.index_of("dut"));
    std::uint64_t paths = 0;
    for (const auto path : {router::PathChoice::automatic, router::PathChoice::tc}) {
        router.netns().run(
            [&] { router::Installer(router::Installer::Missing::fails).install(plan, path, {}); });
        router.expect(router.arriving("core0", {.bits = {9, 77}}), {});
        router.expect(router.arriving("core0", {.bits = {2, 9}, .ttl = 1}), {});
        paths++;
        CHECK(router.drops() ==
              Counts{{"no-listener", 2 * paths}, {"ttl-expired", paths}, {"unknown-bfer", paths}});
    }
    CHECK(packets_on(router.netns(), "xdp") == 2);
    CHECK(packets_on(router.netns(), "tc") == 2);
}
