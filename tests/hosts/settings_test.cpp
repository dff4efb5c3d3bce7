// Hosts with filters and traffic of their own, which the router must neither trip over nor harm.
#include <fmt/format.h>

#include "support/exchange.hpp"
#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

TEST_CASE("the reverse-path filter passes the router's deliveries and stays as it is elsewhere") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_joins);
    // No route at all leads back to this source.
    hosts.sh("a", "ip address add 203.0.113.1 dev eth0");
    hosts.start();
    const PlainSocket receiver = PlainSocket(hosts["b"], "239.1.1.1").join("bier0");
    const PlainSocket on_lan = PlainSocket(hosts["b"], "239.2.2.2", 5002).join("eth0");
    const PlainSocket sender =
        PlainSocket(hosts["a"], "239.1.1.1").bind_to("203.0.113.1").send_on("bier0").with_ttl(2);
    const PlainSocket stray =
        PlainSocket(hosts["a"], "239.2.2.2", 5002).bind_to("203.0.113.1").send_on("eth0");
    await_stream(sender, {&receiver});
    expect_datagram(stray, {&on_lan});
    for (const int filter : {1, 2}) {
        hosts.sh("b", fmt::format("sysctl -w net.ipv4.conf.all.rp_filter={}", filter));
        expect_datagram(sender, {&receiver});
        expect_datagram(stray, {}, {&on_lan});
    }
}

TEST_CASE("a join lasts behind a firewall that drops IGMP and MLD", "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}},
                replaced(with_host_groups, "100}", "100, query-interval: 1}"));
    const std::string hook = GENERATE("input", "output");
    hosts.sh("b", fmt::format("nft 'add table inet t; add chain inet t c {{ type filter hook {} "
                              "priority 0; }}; add rule inet t c meta l4proto igmp drop; add rule "
                              "inet t c icmpv6 type {{ 130, 131, 132, 143 }} drop'",
                              hook));
    hosts.start();
    std::vector<std::pair<std::string, PlainSocket>> joined;
    for (const auto& [group, source] :
         std::map<std::string, std::string>{{"239.1.1.1", ""},
                                            {"ff1e::1", ""},
                                            {"239.1.1.2", "192.0.2.1"},
                                            {"ff1e::2", "2001:db8:b::1"}}) {
        const auto port = static_cast<std::uint16_t>(5000 + joined.size());
        joined.emplace_back(group, PlainSocket(hosts["b"], group, port).join("", source));
        hosts.await_group("a", group, 1);
    }
    std::this_thread::sleep_for(4s); // reports alone last 2.5
    for (std::uint16_t port = 5000; const auto& [group, receiver] : joined) {
        INFO(group << " with a filter on " << hook);
        expect_datagram(PlainSocket(hosts["a"], group, port++), {&receiver});
    }
    const Json shown = show(hosts["a"], "groups").at("groups");
    CHECK(std::ranges::count_if(shown, [](const Json& one) { return one["source"].is_null(); }) ==
          2);
    joined.clear();
    CHECK(eventually([&] { return show(hosts["a"], "groups").at("groups").empty(); }));
}

TEST_CASE("a datagram in fragments arrives where connection tracking reassembles", "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    for (const char* name : {"a", "b"})
        hosts.sh(name,
                 "nft 'add table inet t; add chain inet t c { type filter hook input priority 0; };"
                 "add rule inet t c ct state invalid drop'");
    hosts.start();
    for (const std::string group : both_groups) {
        INFO(group);
        const PlainSocket on_nic = PlainSocket(hosts["b"], group).join("eth0");
        const PlainSocket beside = PlainSocket(hosts["a"], group).join();
        const PlainSocket sender = PlainSocket(hosts["a"], group).connect();
        await_stream(sender, {&on_nic, &beside});
        expect_datagram(sender, {&on_nic, &beside}, {}, 20000);
    }
}

TEST_CASE("a socket for all sources is served beside one for a single source", "[slow]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    hosts.start();
    const std::string interface = GENERATE("bier0", "eth0");
    const PlainSocket choosy = PlainSocket(hosts["b"], "239.1.1.1").join(interface, "192.0.2.77");
    hosts.await_group("a", "239.1.1.1", 1);
    const PlainSocket sender(hosts["a"], "239.1.1.1");
    expect_datagram(sender, {}, {&choosy});
    CHECK(nonzero(hosts["a"], "drops") == Counts{{"no-listener", 1}});
    const PlainSocket open = PlainSocket(hosts["b"], "239.1.1.1").join(interface);
    await_stream(sender, {&open});
    expect_datagram(sender, {&open}, {&choosy});
}

TEST_CASE("the host's own connections work on an End.BIER address that it had before") {
    Hosts hosts({{"a", "access: []"}, {"server", "access: []"}}, "");
    hosts.sh("a", "bierctl apply " + hosts.file() + " --node a --path " + GENERATE("auto", "tc"));
    for (const int type : {SOCK_STREAM, SOCK_DGRAM}) {
        CHECK(exchange_with(hosts["a"], hosts["server"], "2001:db8:b::2", type) ==
              address("2001:db8:b::1"));
        CHECK(exchange_with(hosts["server"], hosts["a"], "2001:db8:b::1", type));
    }
    CHECK(nonzero(hosts["a"], "drops").empty());
}

TEST_CASE("an End.BIER address that apply adds takes no connection from another address",
          "[one-underlay]") {
    Hosts hosts({{"a", "access: []"}, {"server", "access: []"}}, "");
    hosts.sh("a",
             "ip address delete 2001:db8:b::1/64 dev eth0; ip route add 2001:db8:b::2 dev eth0;"
             "ip address add fe80::1/64 dev eth0; ip address add 2001:db8:77::1 dev lo");
    hosts.sh("server", "ip route add default via fe80::1 dev eth0;"
                       "ip route add 2001:db8:b::1 via fe80::1 dev eth0");
    hosts.sh("a", "bierctl apply " + hosts.file() + " --node a --path " + GENERATE("auto", "tc"));
    CHECK(exchange_with(hosts["a"], hosts["server"], "2001:db8:b::2", SOCK_STREAM) ==
          address("2001:db8:77::1"));

    INFO("where the kernel has no other, the replies pass, but no server is reached there");
    hosts.sh("a", "ip address delete 2001:db8:77::1/128 dev lo");
    for (const int type : {SOCK_STREAM, SOCK_DGRAM})
        CHECK(exchange_with(hosts["a"], hosts["server"], "2001:db8:b::2", type) ==
              address("2001:db8:b::1"));
    CHECK(nonzero(hosts["a"], "drops").empty());
    for (const int type : {SOCK_STREAM, SOCK_DGRAM})
        CHECK_FALSE(exchange_with(hosts["server"], hosts["a"], "2001:db8:b::1", type));
    CHECK(nonzero(hosts["a"], "drops").at("no-bier-option") >= 2);
}
