// Large datagrams on a backup whose way is narrower than the usual one.
#include "lab/sockets.hpp"
#include "support/encapsulations.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

constexpr int narrow_mtu = 1300;

const std::string in_and_out = R"(version: 1
flows: [{group: 239.1.1.1, from: in, to: [out]}]
routers:
  in:  {bfr-id: 1, end-bier: "2001:db8:b::1", access: [lan]}
  out: {bfr-id: 2, end-bier: "2001:db8:b::2", access: [lan]}
  a:   {end-bier: "2001:db8:b::3"}
  b:   {end-bier: "2001:db8:b::4"}
)";

// A router's first link is on eth0, and its second on eth1.
void narrow_second_link(const lab::Lab& lab, const std::string& router) {
    lab.node(router).configure([](net::Netlink& netlink) {
        net::set_mtu(netlink, net::get_interface(netlink, "eth1"), narrow_mtu);
    });
}

void await_max_payload(const lab::Lab& lab, int wanted) {
    const auto max_payload = [&] {
        return show(lab.node("in"), "flows").at("flows").at(0).at("max-payload");
    };
    eventually([&] { return max_payload() == wanted; });
    REQUIRE(max_payload() == wanted);
}

void expect_large_datagram(const lab::Lab& lab) {
    const Address group = address("239.1.1.1");
    const lab::UdpReceiver receiver(lab.node("out:lan"), "eth0", group, 5000);
    const std::string datagram(1472, 'x');
    lab::UdpSender(lab.node("in:lan"), "eth0", group, 5000).send(datagram);
    CHECK(receiver.collect(1) == std::vector{datagram});
}

} // namespace

TEST_CASE("an ingress learns the MTU through a backup's tunnel, and beyond it", "[slow]") {
    const auto [name, narrow] =
        GENERATE(std::pair("bierv6", "a"), std::pair("bierv6", "c"), std::pair("udp-ipv4", "a"));
    const Underlay over = Underlay::named(name);
    // The tunnel leads through a to b.
    const std::string file = over.rewritten(in_and_out + R"(  c:   {end-bier: "2001:db8:b::5"}
links: [[in, out], [in, a], [a, b], [b, c], [c, out]]
)");
    const lab::Lab lab(domain_of(file), {.core_mtu = 1600, .taps = true});
    narrow_second_link(lab, narrow);
    REQUIRE(lab.start_daemons(file).empty());
    await_max_payload(lab, 1600 - over.overhead());

    lab.set_link("in", "out", false);
    await_max_payload(lab, narrow_mtu - over.overhead());
    expect_large_datagram(lab);

    lab.set_link("in", "out", true);
    await_max_payload(lab, 1600 - over.overhead());
}

TEST_CASE("an ingress learns the MTU of the backup of a silent neighbour", "[slow]") {
    // As b is no nearer to `out` than `in` is, it is only a backup.
    const std::string file =
        in_and_out + "links: [[in, a], [a, out], [in, b], {between: [b, out], metric: 25}]\n";
    const lab::Lab lab(domain_of(file), {.core_mtu = 1600});
    narrow_second_link(lab, "b");
    REQUIRE(lab.start_daemons(file).empty());
    await_max_payload(lab, 1600 - Underlay{}.overhead());

    REQUIRE(eventually([&] {
        return show(lab.node("in"), "neighbors").at("neighbors").at(0).at("state") == "up";
    }));
    // Its kernel still answers neighbour discovery, so it keeps its next hop.
    REQUIRE(bierctl({"down", "--netns", lab.node("a").name()}).status == 0);
    await_max_payload(lab, narrow_mtu - Underlay{}.overhead());
    expect_large_datagram(lab);
}
