// What `apply` and `down` do to the address that is a router's BFR-prefix.
#include "support/encapsulations.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a BFR-prefix goes on lo only if no interface has it", "[one-underlay]") {
    const Underlay udp = GENERATE(underlays({"udp-ipv4", "udp-ipv6"}));
    const bool has_it = GENERATE(false, true);
    const Domain domain = domain_of(udp.rewritten(small_domain));
    const std::string own = domain.router(domain.index_of("dut")).bfr_prefix.text();
    const TestRouter router(small_domain, "none", {}, udp);
    const auto is_on = [&](const std::string& interface) {
        return !router.run({"ip", "address", "show", "dev", interface, "to", own}).empty();
    };
    if (has_it)
        router.run({"ip", "address", "add", own, "dev", "core0", "nodad"});
    router.apply(small_domain);
    CHECK(is_on("lo") == !has_it);
    CHECK(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    CHECK(!is_on("lo"));
    CHECK(is_on("core0") == has_it);
}
