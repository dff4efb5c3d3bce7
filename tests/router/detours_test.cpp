// What BIER-MPLS does when the route to a neighbour leads through another one.
#include "net/routes.hpp"
#include "support/encapsulations.hpp"
#include "support/lab_flows.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("a label is not sent to a router that only lies on the way to its owner") {
    const Underlay mpls = GENERATE(underlays({"mpls-ipv4", "mpls-ipv6"}));
    Domain domain = domain_of(mpls.rewritten(R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3"}
links: [[a, b], [a, c], [b, c]]
)"));
    add_flows(domain, {{"a", {"b", "c"}}});
    const lab::Lab lab(domain);
    CHECK(lab.start().empty());

    // As an IGP would leave it when the link from a to b has failed.
    const Address b = mpls.bfr_prefix("2001:db8:b::2");
    lab.node("a").configure([&](net::Netlink& netlink) {
        const net::Route to_c =
            net::RouteFinder(netlink).find(mpls.bfr_prefix("2001:db8:b::3"), b.unspecified());
        output_of({"ip", "route", "delete", b.text()});
        net::add_route(netlink, {b}, to_c.gateways);
    });
    const std::vector<std::string> warnings = lab.start();
    REQUIRE(warnings.size() == 1);
    CHECK_THAT(warnings[0],
               has_text("neighbour 'b' is unreachable") && has_text("which a label cannot cross"));
    check_flow(lab, domain.flows.at(0));
    CHECK(nonzero(lab.node("c"), "drops").empty());
    CHECK(nonzero(lab.node("a"), "events").contains("rerouted"));
}
