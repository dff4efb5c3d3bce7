// Datagrams of every size between ordinary sockets, over links of every MTU.
#include <random>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "net/sysctl.hpp"
#include "support/hosts.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

enum class Payload : std::uint8_t { static_ip, joined_ip, frames, ip_in_ethernet };

class RandomNetwork {
public:
    RandomNetwork(unsigned seed, Payload payload)
        : random_(seed), payload_(payload), routers_(between(3, 5)), senders_mtu_(any_mtu(1280)) {}

    unsigned between(unsigned least, unsigned most) {
        return least + static_cast<unsigned>(random_() % (most - least + 1));
    }

    // r1 sends. The others hang off earlier ones, and the last has two ways.
    std::string file() {
        std::string text = "version: 1\nrouters:\n";
        std::string links = "links:\n";
        std::vector<std::string> receivers;
        for (unsigned n = 1; n <= routers_; n++) {
            text += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '2001:db8::{0}', {1}}}\n", n,
                                ports_of(n));
            if (n == 1)
                continue;
            receivers.push_back(fmt::format("r{}", n));
            const unsigned parent = between(1, n - 1);
            links += fmt::format("  - [r{}, r{}]\n", parent, n);
            if (n == routers_)
                links += fmt::format("  - [r{}, r{}]\n", (parent % (n - 1)) + 1, n);
        }
        text += links + fmt::format("sub-domains: [{{id: 0, bsl: {}, encapsulation: {}}}]\n",
                                    64 << between(0, 4),
                                    payload_ == Payload::ip_in_ethernet ? "ethernet" : "bierv6");
        if (payload_ == Payload::frames)
            return text + "services: {lan: {type: ethernet}}\n";
        if (payload_ == Payload::joined_ip)
            return text + with_joins;
        text += "flows:\n";
        for (const char* group : {"239.1.1.1", "239.2.2.2", "ff1e::101"})
            text += fmt::format("  - {{group: '{}', from: r1, to: [{}]}}\n", group,
                                fmt::join(receivers, ", "));
        return text;
    }

    // On a plain LAN, no receiver has a smaller MTU than the sender. The port "narrow" has.
    void connect(const lab::CableEnd& one, const lab::CableEnd& other) {
        unsigned mtu = any_mtu(one.interface == "lan" ? senders_mtu_ : 1280);
        if (one.interface == "lan" && one.netns->name().ends_with("r1"))
            mtu = senders_mtu_;
        else if (one.interface == "narrow")
            mtu = 1280;
        cables += fmt::format("{} {}: {}\n", one.netns->name(), one.interface, mtu);
        lab::add_cable(one, other, mtu);
    }

    std::vector<std::size_t> sizes(bool is_ipv4) {
        const std::size_t full = senders_mtu_ - (is_ipv4 ? 28 : 48);
        return {1,        full - between(1, 200), full,
                full + 1, between(1, 9000),       between(9000, 65'507),
                65'507};
    }

    std::string cables;

private:
    [[nodiscard]] std::string ports_of(unsigned n) const {
        if (payload_ == Payload::frames)
            return fmt::format("services: {{lan: {{source: '2001:db8:1::{}', access: [lan]}}}}", n);
        return n == 2 ? "access: [lan, narrow], host-interface: bier0" : "access: [lan]";
    }

    unsigned any_mtu(unsigned least) {
        const std::array choices{
            1280U, 1500U, 1500U, 9000U, between(1280, 1600), between(1280, 9000)};
        return std::max(least, choices.at(between(0, 5)));
    }

    std::mt19937 random_;
    Payload payload_;
    unsigned routers_;
    unsigned senders_mtu_;
};

void check_random_network(unsigned seed) {
    const auto payload = static_cast<Payload>(seed % 4);
    RandomNetwork network(seed, payload);
    const std::string file = underlay().rewritten(network.file());
    lab::LabOptions options{.connect = [&](const auto& one, const auto& other, std::uint32_t) {
        network.connect(one, other);
    }};
    if (payload != Payload::ip_in_ethernet && underlay().crosses_routers())
        options.plain_routers = {{"plain", "r1", "r2"}};
    const lab::Lab lab(domain_of(file), options);
    INFO("seed " << seed << "\n" << file << network.cables);
    REQUIRE(lab.start_daemons(file, seed % 3 == 2 ? router::PathChoice::tc
                                                  : router::PathChoice::automatic)
                .empty());

    // The last group's sender clears DF.
    for (const std::string group : {"239.1.1.1", "ff1e::101", "239.2.2.2"}) {
        const bool has_df = group != "239.2.2.2";
        std::deque<PlainSocket> sockets;
        for (const Router& router : std::span(lab.domain().routers).subspan(1))
            sockets.push_back(PlainSocket(lab.node(router.name + ":lan"), group).join());
        if (payload != Payload::frames)
            sockets.push_back(PlainSocket(lab.node("r2"), group).join("bier0"));
        if (payload != Payload::frames && !has_df)
            sockets.push_back(PlainSocket(lab.node("r2:narrow"), group).join());
        Receivers receivers;
        for (const PlainSocket& socket : sockets)
            receivers.push_back(&socket);
        lab.node("r1:lan").run([&] { net::write_sysctl("ipv4/ip_no_pmtu_disc", has_df ? 0 : 1); });
        const PlainSocket sender = PlainSocket(lab.node("r1:lan"), group).with_ttl(8).connect();
        await_stream(sender, receivers);
        INFO(group);
        for (const std::size_t size : network.sizes(address(group).is_ipv4()))
            expect_datagram(sender, receivers, {}, size);
    }
}

} // namespace

TEST_CASE("each datagram arrives once whatever the topology and the MTUs", "[slow]") {
    check_random_network(GENERATE(range(1U, 9U)));
}

TEST_CASE("the same in a hundred more networks", "[.long][slow]") {
    check_random_network(GENERATE(range(9U, 109U)));
}

TEST_CASE("a datagram that reaches the ingress in one piece reaches ordinary LANs") {
    Hosts hosts({{"a", "access: [eth1, eth2], host-interface: bier0"}, {"b", with_lan}},
                with_joins);
    hosts.add_site("a", "eth1", "bridge", 1);
    hosts.add_site("a", "eth2", "near", 2);
    hosts.add_site("b", "eth1", "far", 3);
    hosts.sh("a", "ip link set eth1 mtu 65535");
    hosts.sh("bridge", "ip link set eth0 mtu 65535");
    hosts.start();
    for (const std::string group : both_groups) {
        const PlainSocket near = PlainSocket(hosts["near"], group).join();
        const PlainSocket far = PlainSocket(hosts["far"], group).join();
        const PlainSocket sender = PlainSocket(hosts["bridge"], group).with_ttl(8);
        const PlainSocket own = PlainSocket(hosts["a"], group).join("bier0");
        await_stream(sender, {&near, &far, &own});
        for (const std::size_t size : {10'000U, 16'384U, 32'000U})
            expect_datagram(sender, {&near, &far, &own}, {}, size);
        // Only a wire or XDP rids a fragment of the whole datagram's memory, which `near` has no
        // room for.
        expect_datagram(sender, {&far, &own}, {}, 65'487);
    }
    CHECK(nonzero(hosts["a"], "drops").empty());
}

TEST_CASE("a program on a router reaches an ordinary LAN over a core of any MTU") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_lan}}, with_host_groups);
    hosts.set_core_mtu(GENERATE(1280, 9000));
    hosts.add_site("b", "eth1", "site", 1);
    hosts.start();
    for (const std::string group : both_groups) {
        const PlainSocket receiver = PlainSocket(hosts["site"], group).join();
        const PlainSocket plain = PlainSocket(hosts["a"], group).with_ttl(8);
        const PlainSocket connected = PlainSocket(hosts["a"], group).with_ttl(8).connect();
        await_stream(plain, {&receiver});
        for (const std::size_t size : {1200U, 1232U, 1452U, 4000U, 20'000U})
            for (const PlainSocket* sender : {&plain, &connected})
                expect_datagram(*sender, {&receiver}, {}, size);
    }
}
