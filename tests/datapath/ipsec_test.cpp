// ESP from an ingress to several egresses, with the kernel's xfrm and keys set by `ip xfrm`.
#include <sstream>

#include <fmt/format.h>

#include "lab/lab.hpp"
#include "net/interfaces.hpp"
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

using Datagrams = std::vector<std::string>;

void run_ip(const lab::Namespace& netns, const std::string& arguments) {
    lab::Command command{"ip"};
    std::istringstream words(arguments);
    for (std::string word; words >> word;)
        command.push_back(word);
    netns.run([&] { output_of(command); });
}

// The commands of docs/ipsec.md.
void set_keys(const lab::Lab& lab, const std::string& group, const std::string& spi) {
    const std::string state =
        fmt::format("proto esp spi {} mode tunnel flag af-unspec aead rfc4106(gcm(aes)) "
                    "0x0102030405060708090a0b0c0d0e0f1011121314 128",
                    spi);
    run_ip(lab.node("a"),
           "xfrm state add src 2001:db8:1::1 dst 100::b1e6 " + state + " if_id 0xb1e6");
    run_ip(lab.node("a"),
           fmt::format("xfrm policy add dst {} dir out if_id 0xb1e6 "
                       "tmpl src 2001:db8:1::1 dst 100::b1e6 proto esp spi {} mode tunnel",
                       group, spi));
    run_ip(lab.node("b"), "xfrm state add src 2001:db8:1::1 dst 2001:db8::2 " + state);
    run_ip(lab.node("c"), "xfrm state add src 2001:db8:1::1 dst 2001:db8::3 " + state);
}

} // namespace

TEST_CASE("an ESP flow reaches several egresses and an altered payload is rejected", "[.debian]") {
    lab::Lab lab(domain_of(R"(version: 1
services: {red: {}}
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1", services: {red: {source: "2001:db8:1::1", access: [lan, lan2]}}}
  p: {end-bier: "2001:db8::10"}
  b: {bfr-id: 2, end-bier: "2001:db8::2", access: [other], services: {red: {source: "2001:db8:1::2", access: [lan]}}}
  c: {bfr-id: 3, end-bier: "2001:db8::3", services: {red: {source: "2001:db8:1::3", access: [lan]}}}
links: [[a, p], [p, b], [p, c]]
flows:
  - {service: red, group: 239.1.1.1, from: a, to: [b, c], esp-spi: 0x1000}
  - {service: red, group: "ff3e::1", from: a, to: [b, c], esp-spi: 0x1001})"),
                 {.taps = true});
    REQUIRE(lab.start(GENERATE(router::PathChoice::automatic, router::PathChoice::tc)).empty());
    const std::string secret = "nobody in the core may read this";
    const Octets secret_octets(secret.begin(), secret.end());

    for (const auto& [name, spi] :
         {std::pair("239.1.1.1", "0x1000"), std::pair("ff3e::1", "0x1001")}) {
        const Address group = address(name);
        INFO(name);
        std::map<std::string, lab::UdpReceiver> receivers;
        for (const char* node : {"b:lan", "c:lan", "b:other"})
            receivers.try_emplace(node, lab.node(node), "eth0", group, 5000);
        const auto check = [&](const Datagrams& wanted) {
            for (const auto& [node, receiver] : receivers) {
                const Datagrams due = node == "b:other" ? Datagrams{} : wanted;
                CHECK(receiver.collect(due.size()) == due);
            }
        };
        const lab::UdpSender sender(lab.node("a:lan"), "eth0", group, 5000);
        sender.send(secret); // without a key, nothing leaves
        check({});

        set_keys(lab, name, spi);
        const lab::PacketSocket wire(lab.node(std::string(lab::wire_node)));
        const lab::UdpReceiver beside(lab.node("a:lan2"), "eth0", group, 5000);
        sender.send(secret);
        check({secret});
        CHECK(beside.collect(1) == Datagrams{secret});
        Octets captured;
        while (const auto frame = wire.receive(1ms)) {
            CHECK(std::ranges::search(frame->octets, secret_octets).empty());
            if (frame->interface == lab.tap("a", "eth0") && frame->octets.at(20) == 60)
                captured = frame->octets;
        }
        REQUIRE(captured.at(54) == 50);
        CHECK(bits_of(captured) == std::set<unsigned>{2, 3});

        // With no replay window, the copy is accepted as it is, so only the change can fail it.
        const auto inject = [&](const Octets& frame) { wire.send(lab.tap("p", "eth0"), frame); };
        inject(captured);
        check({secret});
        captured.at(captured.size() - 30) ^= 1;
        inject(captured);
        check({});
        const Udp forged{.source = group.is_ipv4() ? "192.0.2.7" : "2001:db8:c::7", .group = name};
        inject(Octets(captured.begin(), captured.begin() + 14) +
               Bier{.bits = {2, 3},
                    .source = address("2001:db8:1::1"),
                    .destination = address("2001:db8::10")}
                   .carrying(forged)
                   .octets());
        check({});
    }
    CHECK(nonzero(lab.node("b"), "drops") == Counts{{"unprotected", 2}});
    CHECK(nonzero(lab.node("b"), "events").at("decrypted") == 4);
    CHECK_THAT(lab.node("b").run([] { return output_of({"ip", "-s", "xfrm", "state"}); }),
               has_text("failed 1"));
    CHECK(show(lab.node("a"), "flows").at("flows").at(0).at("esp-spi") == 0x1000);

    // Full-sized ones cross in outer fragments behind ESP, and those of a longer datagram in their
    // own.
    for (const char* name : {"239.1.1.1", "ff3e::1"}) {
        const lab::UdpReceiver receiver(lab.node("c:lan"), "eth0", address(name), 5000);
        for (const std::string& large : {std::string(1452, 'l'), std::string(5000, 'f')}) {
            lab::UdpSender(lab.node("a:lan"), "eth0", address(name), 5000).send(large);
            CHECK(receiver.collect(1) == Datagrams{large});
        }
    }

    // A host cannot have the ingress's kernel forward its packets into the flow.
    const lab::PacketSocket host(lab.node("a:lan"), lab::PacketSocket::Mode::send_only);
    const Mac port = lab.node("a").configure(
        [](net::Netlink& netlink) { return net::get_interface(netlink, "lan").mac; });
    host.send("eth0", ethernet(port, host_mac, 0x86dd,
                               ipv6(address("2001:db8:e::1"), address("100::b1e6"), 50,
                                    from_hex("00001000") + Octets(60))));
    CHECK(nonzero(lab.node("a"), "drops").at("untrusted-source") == 1);

    REQUIRE(bierctl({"down", "--netns", lab.node("a").name()}).status == 0);
    CHECK_THAT(lab.node("a").run([] { return output_of({"ip", "link"}); }), !has_text("bierctl"));
}

TEST_CASE("split horizon holds for a payload that comes out of ESP", "[.debian]") {
    const lab::Lab lab(domain_of(R"(version: 1
services: {red: {}}
routers:
  a:
    bfr-id: 1
    end-bier: "2001:db8::1"
    services: {red: {source: "2001:db8:1::1", access: [lan]}}
    segments: &site {lan: "00:00:00:00:00:00:00:00:00:01"}
  b:
    bfr-id: 2
    end-bier: "2001:db8::2"
    services: {red: {source: "2001:db8:1::2", access: [lan, other]}}
    segments: *site
  c: {end-bier: "2001:db8::3"}
flows: [{service: red, group: "ff3e::1", from: a, to: [b], esp-spi: 0x1000}])"));
    REQUIRE(lab.start().empty());
    set_keys(lab, "ff3e::1", "0x1000");
    const lab::UdpReceiver site(lab.node("a:lan"), "eth0", address("ff3e::1"), 5000);
    const lab::UdpReceiver other(lab.node("b:other"), "eth0", address("ff3e::1"), 5000);
    lab::UdpSender(lab.node("a:lan"), "eth0", address("ff3e::1"), 5000).send("once");
    CHECK(other.collect(1) == Datagrams{"once"});
    CHECK(site.collect(0).empty());
    CHECK(nonzero(lab.node("b"), "drops") == Counts{{"split-horizon", 1}});
}
