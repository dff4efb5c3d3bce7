// Live streams between FRR's PIM routers on both sides of a domain. They need a kernel with
// multicast routing, so tests/vm/run has them.
//
//   camera - r1, the RP - a ... b - r2 - screen
#include <filesystem>

#include <fmt/format.h>

#include "lab/frr.hpp"
#include "lab/services.hpp"
#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

struct PimNetwork {
    bool is_ipv4;

    // Link 1 is the camera's, and link 4 the screen's.
    [[nodiscard]] std::string at(int link, int host) const {
        return is_ipv4 ? fmt::format("10.{}.0.{}", link, host)
                       : fmt::format("2001:db8:{}::{}", link, host);
    }

    void wire(Hosts& hosts) const {
        for (int link = 1; const auto& [one, port, other, other_port] :
                           {std::tuple("r1", "lan", "camera", "eth0"),
                            {"a", "eth1", "r1", "up"},
                            {"b", "eth1", "r2", "up"},
                            {"r2", "lan", "screen", "eth0"}}) {
            hosts.plug(one, port, other, other_port);
            const int length = is_ipv4 ? 24 : 64;
            hosts.sh(one, fmt::format("ip address add {}/{} dev {}", at(link, 1), length, port));
            hosts.sh(other,
                     fmt::format("ip address add {}/{} dev {}", at(link, 2), length, other_port));
            // FRR takes no default route for a way to a source.
            for (const char* prefix :
                 is_ipv4 ? std::vector{"10.0.0.0/8", "192.0.2.0/24"} : std::vector{"2001:db8::/32"})
                hosts.sh(other, fmt::format("ip route add {} via {}", prefix, at(link, 1)));
            link++;
        }
        hosts.sh("a", fmt::format("ip route add {} via {}", at(1, 2), at(2, 2)));
    }

    [[nodiscard]] std::string configuration() const {
        if (is_ipv4)
            return "ip pim rp 10.2.0.2 224.0.0.0/4\ninterface up\n ip pim\n"
                   "exit\ninterface lan\n ip pim\n ip igmp\n ip igmp last-member-query-interval "
                   "1\n";
        return "router pim6\n rp 2001:db8:2::2 ff1e::/16\nexit\ninterface up\n ipv6 pim\n"
               "exit\ninterface lan\n ipv6 pim\n ipv6 mld\n ipv6 mld last-member-query-interval "
               "1\n";
    }
};

// A router of the domain shows only what it has no listener for.
bool reaches(const lab::Namespace& node, const PlainSocket& sender) {
    const lab::PacketSocket wire(node);
    const std::string text = "is it still forwarded?";
    sender.send(text);
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(500);
    while (std::chrono::steady_clock::now() < deadline)
        if (const auto frame = wire.receive(std::chrono::milliseconds(100));
            frame && !std::ranges::search(frame->octets, text).empty())
            return true;
    return false;
}

} // namespace

TEST_CASE("a receiver behind one of FRR's PIM routers gets a source behind another", "[.][pimd]") {
    const PimNetwork network{GENERATE(true, false)};
    const std::string program = network.is_ipv4 ? "/usr/lib/frr/pimd" : "/usr/lib/frr-newer/pim6d";
    if (!std::filesystem::exists(program) || !std::filesystem::exists("/proc/net/ip6_mr_vif"))
        return skip("it needs " + program + ", and a kernel with multicast routing");
    const char* const border = "access: [eth1], pim: [eth1], host-interface: bier0";
    Hosts hosts({{"a", border}, {"b", border}},
                with_host_groups + fmt::format("pim: {{rendezvous-points: [{{address: '{}'}}]}}\n",
                                               network.at(2, 2)));
    network.wire(hosts);
    hosts.start();
    const std::string daemon = std::filesystem::path(program).filename();
    for (const char* router : {"r1", "r2"})
        lab::start_pimd(hosts[router], program, network.configuration());
    for (const char* router : {"a", "b"}) {
        const bool has_met = eventually([&] {
            return show(hosts[router],
                        "pim")["interfaces"][0][network.is_ipv4 ? "ipv4" : "ipv6"]["neighbors"]
                       .size() == 1;
        });
        INFO(lab::log_of(hosts["r1"], daemon));
        REQUIRE(has_met);
    }

    for (const bool names_source : {true, false}) {
        const std::array groups{"232.1.1.1", "ff3e::8000:1", "239.1.1.1", "ff1e::101"};
        const std::string group = groups.at((names_source ? 0U : 2U) + (network.is_ipv4 ? 0U : 1U));
        INFO(group);
        const PlainSocket sender = PlainSocket(hosts["camera"], group).send_on("eth0").with_ttl(8);
        {
            const PlainSocket receiver = PlainSocket(hosts["screen"], group)
                                             .join("eth0", names_source ? network.at(1, 2) : "");
            await_stream(sender, {&receiver});
            CHECK(reaches(hosts["r2"], sender));
            await_stream(sender, {&receiver});
            for (const std::size_t size : {100U, 1400U})
                expect_datagram(sender, {&receiver}, {}, size);
        }
        CHECK(eventually([&] { return !reaches(hosts["r2"], sender); }));
        // After a leave, FRR can join the shared tree once more, without the source that it had.
        // That Join holds for minutes, so only a source's tree is sure to be gone by now.
        if (names_source) {
            hosts.await_group("a", group, 0);
            CHECK(eventually([&] { return !reaches(hosts["a"], sender); }));
        }
    }

    // A source of the domain, which the RP learns of only by its Registers.
    const std::string group = network.is_ipv4 ? "239.2.2.2" : "ff1e::202";
    const PlainSocket outside = PlainSocket(hosts["camera"], group).join("eth0");
    const PlainSocket inside = PlainSocket(hosts["a"], group).join("bier0");
    const PlainSocket sender = PlainSocket(hosts["b"], group)
                                   .bind_to(network.is_ipv4 ? "192.0.2.2" : "2001:db8:b::2")
                                   .with_ttl(8);
    await_stream(sender, {&outside, &inside});
    REQUIRE(eventually([&] {
        await_stream(sender, {&outside, &inside});
        return show(hosts["b"], "pim")["registering"] == 0;
    }));
    expect_datagram(sender, {&outside, &inside});
    const Json shown = show(hosts["a"], "pim");
    CHECK(shown["registers"] > 0);
    CHECK(shown["malformed"] == 0);
    CHECK(shown["problems"].empty());
}
