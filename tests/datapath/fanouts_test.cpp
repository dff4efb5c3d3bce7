// XDP finds a packet's devmap by one number, which must tell its copies from any others.
#include <fmt/format.h>

#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("two copies for one port are never taken for a copy for another") {
    // nK lies behind core<K - 1>. It has a receiver behind it in the second set, and a flow to
    // both.
    constexpr unsigned ports = 14;
    std::string core;
    std::string routers;
    std::string links;
    std::string flows;
    for (unsigned k = 1; k <= ports; k++) {
        core += fmt::format("core{}, ", k - 1);
        routers += fmt::format("  n{0}: {{bfr-id: {1}, end-bier: '2001:db8:b::a:{0}'}}\n"
                               "  e{0}: {{bfr-id: {2}, end-bier: '2001:db8:b::e:{0}'}}\n",
                               k, 10 + k, 256 + k);
        links += fmt::format("  - [dut, n{0}]\n  - [n{0}, e{0}]\n", k);
        flows += fmt::format("  - {{group: 239.1.1.{0}, from: dut, to: [n{0}, e{0}]}}\n", k);
    }
    const TestRouter router(fmt::format(R"(version: 1
routers:
  dut: {{bfr-id: 9, end-bier: "2001:db8:b::9", core: [{}], access: [acc0]}}
{}links:
{}flows:
{})",
                                        core, routers, links, flows));
    for (unsigned k = 1; k <= ports; k++) {
        const std::string neighbor = fmt::format("n{}", k);
        const std::string port = fmt::format("core{}", k - 1);
        const Udp udp{.group = fmt::format("239.1.1.{}", k)};
        router.expect_imposed({"acc0", udp.frame(host_mac)}, {},
                              {{neighbor, port, imposed({.bits = {10 + k}}, udp)},
                               {neighbor, port, imposed({.bits = {k}, .si = 1}, udp)}});
        const Bier packet{.bits = {10 + k}, .source = address("2001:db8:b::a:1")};
        router.expect(router.arriving("core0", packet),
                      {router.to(neighbor, port, packet.forwarded(packet.bits))});
    }
    CHECK(router.events().empty());
    router.check_path();
}
