// What BIER-MPLS and BIER in Ethernet do when the route to a neighbour leads through another one.
#include "net/routes.hpp"
#include "support/encapsulations.hpp"
#include "support/lab_flows.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// As an IGP would leave it when the link from a to b has failed.
void route_to_b_by_c(const lab::Lab& lab, const Underlay& over) {
    const Address b = over.bfr_prefix("2001:db8:b::2");
    lab.node("a").configure([&](net::Netlink& netlink) {
        const net::Route to_c =
            net::RouteFinder(netlink).find(over.bfr_prefix("2001:db8:b::3"), b.unspecified());
        output_of({"ip", "route", "delete", b.text()});
        net::add_route(netlink, {b}, to_c.gateways);
    });
}

} // namespace

TEST_CASE("a label or a frame is not sent to a router that only lies on the way to its owner") {
    const Underlay over = GENERATE(Underlay{"mpls", true}, Underlay{"mpls"}, Underlay{"ethernet"});
    Domain domain = domain_of(over.rewritten(R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3"}
links: [[a, b], [a, c], [b, c]]
)"));
    add_flows(domain, {{"a", {"b", "c"}}});
    const lab::Lab lab(domain);
    CHECK(lab.start().empty());

    route_to_b_by_c(lab, over);
    const std::vector<std::string> warnings = lab.start();
    REQUIRE(warnings.size() == 1);
    CHECK_THAT(warnings[0],
               has_text("neighbour 'b' is unreachable") &&
                   has_text(over.encapsulation == "mpls" ? "which a label cannot cross"
                                                         : "which an Ethernet frame cannot cross"));
    check_flow(lab, domain.flows.at(0));
    CHECK(nonzero(lab.node("c"), "drops").empty());
    CHECK(nonzero(lab.node("a"), "events").contains("rerouted"));
}

TEST_CASE("a router on the way is noticed though no receiver is behind it") {
    const Underlay over = GENERATE(Underlay{"mpls", true}, Underlay{"ethernet"});
    // The way from c to b leads through a, so c would send b's bit straight back.
    const lab::Lab lab(domain_of(over.rewritten(R"(version: 1
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  c: {end-bier: "2001:db8:b::3"}
links: [[a, b], [a, c], {between: [b, c], metric: 30}]
)")));
    CHECK(lab.start().empty());

    route_to_b_by_c(lab, over);
    const std::vector<std::string> warnings = lab.start();
    REQUIRE(warnings.size() == 1);
    CHECK_THAT(warnings[0], has_text("neighbour 'b' is unreachable: its route leads through"));
}
