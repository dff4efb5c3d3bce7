// VPNs and Ethernet services.
#include "datapath/helpers.hpp"
#include "lab/lab.hpp"

using namespace bier;
using namespace bier::test;

namespace {

const char* const vpns = R"(version: 1
trusted-sources: ["2001:db8:77::/48"]
services: {red: {}, blue: {}, green: {}}
routers:
  a:
    bfr-id: 1
    end-bier: "2001:db8:b::1"
    services: {red: {source: "2001:db8:1::a"}, blue: {source: "2001:db8:2::a"}, green: {source: "2001:db8:3::a"}}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2", services: {blue: {source: "2001:db8:2::b"}}}
  dut:
    bfr-id: 9
    end-bier: "2001:db8:b::9"
    core: [core0, core1]
    access: [acc0]
    services:
      red: {source: "2001:db8:1::9", access: [red0, red1]}
      blue: {source: "2001:db8:2::9", access: [blue0]}
links: [[dut, a], [dut, b]]
flows:
  - {service: red, group: 239.1.1.1, from: dut, to: [a]}
  - {service: blue, group: 239.1.1.1, from: dut, to: [b]}
)";

std::string lan(const std::string& encapsulation) {
    return R"(version: 1
services: {lan: {type: ethernet}}
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", services: {lan: {source: "2001:db8:1::a"}}}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2"}
  dut:
    bfr-id: 9
    end-bier: "2001:db8:b::9"
    core: [core0, core1]
    access: [acc0]
    services: {lan: {source: "2001:db8:1::9", access: [lan0, lan1]}}
links:
  - {between: [dut, a], destination: unicast}
  - {between: [dut, b], destination: unicast}
sub-domains: [{id: 0, encapsulation: )" +
           encapsulation + "}]\n";
}

Bier from(const char* source, Bier packet) {
    packet.source = address(source);
    return packet;
}

const Mac broadcast{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};

} // namespace

TEST_CASE("VPNs with the same group are told apart by the outer source") {
    const TestRouter router(vpns, BOTH_PATHS);
    const Frame sent{"", Udp{}.frame(host_mac)};
    router.expect_imposed({"red0", sent.octets}, {router.delivered("red1", Udp{}.after_one_hop())},
                          {{"a", "core0", from("2001:db8:1::9", imposed({.bits = {1}}))}});
    router.expect_imposed({"blue0", sent.octets}, {},
                          {{"b", "core1", from("2001:db8:2::9", imposed({.bits = {2}}))}});
    router.expect({"acc0", sent.octets}, {});

    const Bier own{.bits = {9}};
    router.expect(router.arriving("core0", from("2001:db8:1::a", own)),
                  {router.delivered("red0", {}), router.delivered("red1", {})});
    router.expect(router.arriving("core0", from("2001:db8:2::a", own)),
                  {router.delivered("blue0", {})});
    router.expect(router.arriving("core1", from("2001:db8:2::b", own)),
                  {router.delivered("blue0", {})});
    router.expect(router.arriving("core0", own), {router.delivered("acc0", {})});
    CHECK(router.drops().empty());

    // A service that is not here, and a source that is trusted but stands for none, pass in
    // transit.
    for (const char* source : {"2001:db8:3::a", "2001:db8:77::1"}) {
        const Bier packet = from(source, {.bits = {2, 9}});
        router.expect(router.arriving("core0", packet),
                      {router.to("b", "core1", packet.forwarded({2}))});
    }
    CHECK(router.drops() == Counts{{"unknown-source", 2}});
    router.expect_drop(router.arriving("red0", from("2001:db8:2::a", own)), "access-port");
    CHECK(router.show("services").at("services").at(2) == Json{{"name", "red"},
                                                               {"type", "ip"},
                                                               {"source", "2001:db8:1::9"},
                                                               {"access", {"red0", "red1"}}});
    CHECK(router.show("counters").at("flows").at(0).at("service") == "blue");
    router.check_path();
}

TEST_CASE("an Ethernet service carries broadcast and multicast frames whole") {
    const std::string path = BOTH_PATHS;
    const std::string encapsulation = GENERATE("bierv6", "bierv6-multicast", "ethernet");
    const TestRouter router(lan(encapsulation), path == "tc" ? "tc" : "none");
    if (path == "xdp") {
        for (const char* port : {"lan0", "lan1"})
            router.rig().outside().run(
                [&] { output_of({"ethtool", "-K", port, "txvlan", "off"}); });
        router.apply(lan(encapsulation));
    }
    const auto carrying = [&](Bier packet, const Octets& frame) {
        packet.payload = frame;
        packet.payload_type = encapsulation == "bierv6" ? 143 : 97;
        packet.ttl = encapsulation == "bierv6-multicast" ? 0 : packet.ttl;
        packet.proto = encapsulation == "ethernet" ? std::optional(3U) : std::nullopt;
        return packet;
    };
    const Octets arp = ethernet(broadcast, host_mac, 0x0806, Octets(28, 7));
    const Octets tagged =
        ethernet(broadcast, host_mac, 0x8100, from_hex("a007 0806") + Octets(1500, 7));
    const Octets twice_tagged =
        ethernet(broadcast, host_mac, 0x88a8, from_hex("0009 8100 0007 0806") + Octets(46, 7));
    for (const Octets& frame :
         {arp, tagged, twice_tagged, Udp{.ttl = 1}.frame(host_mac), udp6().frame(host_mac),
          ethernet(broadcast, host_mac, 0xab37, Octets(46, 9))}) {
        router.expect_imposed(
            {"lan0", frame}, {{"lan1", frame}},
            {{"a", "core0", carrying(from("2001:db8:1::9", imposed({.bits = {1}})), frame)}});
        const Bier packet = carrying(from("2001:db8:1::a", {.bits = {2, 9}}), frame);
        router.expect(router.arriving("core0", packet),
                      {{"lan0", frame},
                       {"lan1", frame},
                       router.to("b", "core1", carrying(packet.forwarded({2}), frame))});
    }
    // The DSCP behind a tag is the payload's too.
    const Octets urgent = ethernet(broadcast, host_mac, 0x8100,
                                   from_hex("0007 0800") + Udp{.traffic_class = 0xb8}.octets());
    router.expect_imposed(
        {"lan0", urgent}, {{"lan1", urgent}},
        {{"a", "core0",
          carrying(from("2001:db8:1::9", imposed({.bits = {1}, .traffic_class = 0xb8})), urgent)}});
    router.expect_passed(
        {{"lan0", ethernet(router.mac_of("lan0"), host_mac, 0x0806, Octets(46))},
         {"lan0", ethernet({{1, 0x80, 0xc2, 0, 0, 0x0e}}, host_mac, 0x88cc, Octets(46))}});

    const Bier own = from("2001:db8:1::a", {.bits = {9}});
    router.expect_drop(
        router.arriving("core0", carrying(own, ethernet(host_mac, host_mac, 0x0806, Octets(46)))),
        "bad-payload");
    Bier ip = carrying(own, Udp{}.octets());
    ip.payload_type = 4;
    ip.proto = ip.proto ? std::optional(4U) : std::nullopt;
    router.expect_drop(router.arriving("core0", ip), "unsupported-payload");
    router.check_path();
}

TEST_CASE("an Ethernet service's MTU leaves out only the first VLAN tag") {
    const TestRouter router(lan("bierv6"), "none");
    router.run({"ip", "link", "set", "lan1", "mtu", "1400"});
    router.apply(lan("bierv6")); // in tc, for which the kernel takes the first tag out
    const auto expect = [&](std::size_t behind_tags, bool fits) {
        const Octets frame = ethernet(broadcast, host_mac, 0x88a8,
                                      from_hex("0009 8100 0007 0806") + Octets(behind_tags, 7));
        Bier copy = from("2001:db8:1::9", imposed({.bits = {1}}));
        copy.payload_type = 143;
        copy.payload = frame;
        router.expect_imposed({"lan0", frame}, fits ? Frames{{"lan1", frame}} : Frames{},
                              {{"a", "core0", copy}});
    };
    expect(1396, true);
    CHECK(router.drops().empty());
    expect(1397, false);
    CHECK(router.drops() == Counts{{"too-big", 2}});
}

TEST_CASE("an Ethernet service's port leaves XDP where tags would be hidden") {
    const TestRouter router(lan("bierv6"));
    CHECK_THAT(router.show("interfaces").at("interfaces").at(3).at("reason").get<std::string>(),
               has_text("txvlan"));
    const Bier runt{.bits = {9},
                    .source = address("2001:db8:1::a"),
                    .payload_type = 143,
                    .payload = ethernet(broadcast, host_mac, 0x88b5, Octets(2, 1))};
    const Octets padded = runt.payload + Octets(18);
    router.expect(router.arriving("core0", runt), {{"lan0", padded}, {"lan1", padded}});
    router.expect_drop(router.arriving("core0", from("2001:db8:b::1", runt)),
                       "unsupported-payload");
}

TEST_CASE("an Ethernet service's ports are promiscuous, which lifts a NIC's VLAN filter") {
    const TestRouter router(lan("bierv6"), "tc");
    const auto link = [&](const char* port) { return router.run({"ip", "link", "show", port}); };
    CHECK_THAT(link("lan0"), has_text("PROMISC"));
    CHECK_THAT(link("acc0") + link("core0"), !has_text("PROMISC"));
    REQUIRE(bierctl({"down", "--netns", router.netns().name()}).status == 0);
    CHECK_THAT(link("lan0"), !has_text("PROMISC"));
}

TEST_CASE("hosts with default offloads share a LAN across the domain") {
    const lab::Lab lab(domain_of(R"(version: 1
services: {lan: {type: ethernet}}
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1", services: {lan: {source: "2001:db8:1::1", access: [lan]}}}
  b: {bfr-id: 2, end-bier: "2001:db8::2", services: {lan: {source: "2001:db8:1::2", access: [lan]}}})"),
                       {.default_offloads = true});
    REQUIRE(lab.start().empty());
    for (const Address& group : {address("224.0.0.251"), address("ff02::fb")}) {
        const lab::UdpReceiver receiver(lab.node("b:lan"), "eth0", group, 5353);
        const lab::UdpSender sender(lab.node("a:lan"), "eth0", group, 5353, 1);
        sender.send("link-local");
        sender.segment_at(3);
        sender.send("onetwo");
        CHECK(receiver.collect(3) == std::vector<std::string>{"link-local", "one", "two"});
    }
}

TEST_CASE("services run over VLANs on access and core ports", "[.debian]") {
    const std::string yaml =
        replaced(replaced(replaced(lan("bierv6"), "[lan0, lan1]", "[lan0]"), "[acc0]", "[]"),
                 "{lan: {type: ethernet}}", "{lan: {type: ethernet}, red: {}}");
    const TestRouter router(yaml, "none");
    for (const auto& [name, parent, id] :
         {std::tuple("core0.5", "core0", "5"), std::tuple("lan0.7", "lan0", "7"),
          std::tuple("lan0.8", "lan0", "8")}) {
        router.run({"ip", "link", "add", name, "link", parent, "type", "vlan", "id", id});
        router.run({"ip", "link", "set", name, "addrgenmode", "none"});
        router.run({"ip", "link", "set", name, "up"});
    }
    router.run({"ip", "-6", "route", "replace", "2001:db8:b::1", "via", "fe80::1", "dev", "core0.5",
                "metric", "100"});
    router.run(
        {"ip", "neigh", "replace", "fe80::1", "lladdr", "02:00:00:00:00:01", "dev", "core0.5"});
    router.apply(replaced(replaced(yaml, "core0,", "core0.5,"), "access: [lan0]}",
                          "access: [lan0.7]}, red: {source: '2001:db8:2::9', access: [lan0.8]}"));

    const auto tagged = [](Frame frame, const char* tag) {
        const Octets octets = from_hex(tag);
        frame.octets.insert(frame.octets.begin() + 12, octets.begin(), octets.end());
        return frame;
    };
    const Octets arp = ethernet(broadcast, host_mac, 0x0806, Octets(46, 7));
    const Bier packet{
        .bits = {9}, .source = address("2001:db8:1::a"), .payload_type = 143, .payload = arp};
    router.expect(tagged(router.arriving("core0", packet), "8100 0005"),
                  {tagged({"lan0", arp}, "8100 0007")});
    router.expect(tagged({"lan0", arp}, "8100 0008"), {});

    router.send(tagged({"lan0", arp}, "8100 0007"));
    const Frames sent = router.collect(1);
    REQUIRE(sent.size() == 1);
    Octets untagged = sent[0].octets;
    untagged.erase(untagged.begin() + 12, untagged.begin() + 16);
    Bier copy = from("2001:db8:1::9", imposed({.bits = {1}}));
    copy.payload_type = 143;
    copy.payload = arp;
    copy.entropy = copy.flow_label = entropy_of(untagged);
    CHECK(sent[0] == tagged(router.to("a", "core0", copy), "8100 0005"));
}

TEST_CASE("MPLS payloads pass in transit") {
    const TestRouter router(small_domain, BOTH_PATHS);
    for (const unsigned next_header : {137U, 139U}) {
        const Bier packet{.bits = {3, 9},
                          .payload_type = next_header,
                          .payload = from_hex("00064140") + Udp{}.octets()};
        router.expect(router.arriving("core0", packet),
                      {router.to("c", "core2", packet.forwarded({3}))});
    }
    CHECK(router.drops() == Counts{{"unsupported-payload", 2}});
    router.check_path();
}

TEST_CASE("with labels, each service is told apart by its sub-domain", "[.extended][slow]") {
    const std::string yaml =
        replaced(replaced(vpns, "green: {}", "green: {type: ethernet}"), "access: [blue0]}",
                 "access: [blue0]}\n      green: {source: '2001:db8:3::9', access: [lan0]}");
    TestRouter router(yaml, BOTH_PATHS, {}, Underlay::named("mpls-ipv4"));
    router.rig().outside().run([&] { output_of({"ethtool", "-K", "lan0", "txvlan", "off"}); });
    const Octets tagged =
        ethernet(broadcast, host_mac, 0x8100, from_hex("a007 0806") + Octets(1499, 7));
    in_each_underlay(router, yaml, [&] {
        // The underlay gives red, blue and green the sub-domains from 200 on.
        router.expect_imposed({"red0", Udp{}.frame(host_mac)},
                              {router.delivered("red1", Udp{}.after_one_hop())},
                              {{"a", "core0", imposed({.bits = {1}, .sub_domain = 200})}});
        router.expect_imposed({"blue0", Udp{}.frame(host_mac)}, {},
                              {{"b", "core1", imposed({.bits = {2}, .sub_domain = 201})}});
        router.expect(router.arriving("core0", {.bits = {9}}), {router.delivered("acc0", {})});
        router.expect(router.arriving("core0", {.bits = {9}, .sub_domain = 200}),
                      {router.delivered("red0", {}), router.delivered("red1", {})});
        router.expect(router.arriving("core0", {.bits = {9}, .sub_domain = 201}),
                      {router.delivered("blue0", {})});
        for (const Octets& frame : {tagged, ethernet(broadcast, host_mac, 0x8847, Octets(46, 9))}) {
            Bier packet{.bits = {9}, .sub_domain = 202, .payload_type = 143, .payload = frame};
            router.expect(router.arriving("core0", packet), {{"lan0", frame}});
            packet.bits = {1};
            packet.ttl = 255;
            packet.bfir_id = 9;
            router.expect_imposed({"lan0", frame}, {}, {{"a", "core0", packet}});
        }
        router.expect_drop(router.arriving("core0", {.bits = {9}, .sub_domain = 202}),
                           "unsupported-payload");
    });
    router.check_path();
}
