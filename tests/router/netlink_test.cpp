// What the kernel's netlink does on a machine that is busy or unusual.
#include <thread>

#include <fmt/format.h>

#include "net/routes.hpp"
#include "net/xdp_support.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

TEST_CASE("interfaces that come and go during a dump hide none of the others", "[slow]") {
    lab::Namespaces owned;
    const lab::Namespace& netns = owned.add("busy");
    netns.configure([](net::Netlink& netlink) {
        for (int i = 0; i < 100; i++)
            net::add_veth(netlink, {fmt::format("a{}", i), {}}, {fmt::format("b{}", i), {}}, 1500);
    });
    std::atomic<bool> is_done = false;
    const std::jthread churn([&] {
        netns.configure([](net::Netlink& netlink) {
            for (int i = 0; i < 40; i++) {
                net::add_veth(netlink, {"x", {}}, {"y", {}}, 1500);
                net::delete_interface(netlink, net::get_interface(netlink, "x"));
            }
        });
        is_done = true;
    });
    do {
        std::multiset<std::string> names;
        for (const net::Interface& interface : netns.configure(net::list_interfaces))
            names.insert(interface.name);
        // A pair is made in one step, so only a torn dump has one end of it.
        REQUIRE(names.count("x") == names.count("y"));
        REQUIRE(std::ranges::count_if(names, [](const std::string& name) {
                    return name[0] == 'a' || name[0] == 'b';
                }) == 200);
    } while (!is_done);
}

TEST_CASE("an interface with 60 KiB of other names does not stop apply", "[slow]") {
    const TestRouter router(small_domain, "none");
    std::string batch = "link add wordy type veth\n";
    for (int i = 0; i < 470; i++)
        batch += fmt::format("link property add dev wordy altname n{:0126}\n", i);
    router.run({"ip", "-batch", TempFile(batch).path()});
    CHECK(net::named(router.netns().configure(net::list_interfaces), "wordy") != nullptr);
    router.apply(small_domain);
    const Bier packet{.bits = {2}};
    router.expect(router.arriving("core0", packet),
                  {router.to("b", "core1", packet.forwarded({2}))});
}

TEST_CASE("drivers of Linux 6.1 that take an XDP program and cannot use it are known") {
    for (const char* driver : {"ixgbevf", "nicvf", "nfp", "nfp_netvf"})
        CHECK(net::is_known_not_to_redirect(driver));
    CHECK_FALSE(net::is_known_not_to_redirect("mlx4_en"));
    CHECK(net::is_known_not_to_send("mlx4_en"));
    for (const char* driver : {"ixgbe", "i40e", "mlx5_core", "virtio_net"})
        CHECK_FALSE(net::is_known_not_to_send(driver));
}

TEST_CASE("the route and the MAC address toward a BFR-prefix are found in either family") {
    const auto [own, prefix, to, via] =
        GENERATE(table<std::string, std::string, std::string, std::string>(
            {{"2001:db8::1", "2001:db8:7::/48", "2001:db8:7::7", "fe80::2"},
             {"192.0.2.1", "198.51.100.0/24", "198.51.100.7", "192.0.2.2"},
             {"192.0.2.1", "0.0.0.0/0", "198.51.100.7", "fe80::2"}}));
    const auto parse = [](const std::string& text) {
        return Address::parse(text).value_or(Address{});
    };
    lab::Namespaces owned;
    const lab::Namespace& netns = owned.add("families");
    const auto find = [&, &to = to, &own = own] {
        return netns.configure([&](net::Netlink& netlink) {
            return net::RouteFinder(netlink).find(parse(to), parse(own));
        });
    };
    const auto ip = [&](const std::string& batch) {
        output_of({"ip", "-n", netns.name(), "-batch", TempFile(batch).path()});
    };
    ip(fmt::format(
        "link add near up type veth peer name far\nlink set far up\naddress add {}/24 dev near\n",
        own));
    if (parse(own).is_ipv4())
        CHECK(find().problem == "there is no route to " + to);
    ip(fmt::format("route add {0} via {1} {2} dev near mtu 1400\nneighbor add {2} dev near lladdr "
                   "02:00:00:00:00:02\n",
                   prefix, parse(via).is_ipv4() ? "inet" : "inet6", via));
    const net::Route route = find();
    REQUIRE(route.gateways.size() == 1);
    CHECK(route.gateways[0].address.text() == via);
    CHECK(route.mtu == 1400);
    CHECK(netns.configure(net::list_neighbors).at(route.gateways[0]).mac.text() ==
          "02:00:00:00:00:02");
}
