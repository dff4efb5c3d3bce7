// The encapsulations other than draft -08's.
#include <fmt/format.h>

#include "datapath/helpers.hpp"
#include "lab/lab.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

std::string with(const std::string& sub_domains) {
    return small_domain + ("sub-domains: " + sub_domains + "\nflows:\n") +
           "  - {group: 239.1.1.1, from: dut, to: [c]}\n  - {group: 'ff3e::8000:1', from: dut, to: "
           "[c]}\n";
}

Bier sent_to(const char* destination, Bier packet) {
    packet.destination = address(destination);
    return packet;
}

} // namespace

TEST_CASE("bierv6-multicast listens in every scope and leaves the TTL alone") {
    const TestRouter router(replaced(with("[{id: 0, encapsulation: bierv6-multicast}]"), "[dut, b]",
                                     "{between: [dut, b], destination: unicast}"),
                            BOTH_PATHS);
    const std::string joined = router.run({"ip", "maddress", "show", "core1"});
    for (const char scope : std::string_view("12345e")) {
        const std::string group = fmt::format("ff0{}::ab37", scope);
        if (scope > '2')
            CHECK_THAT(joined, has_text(group));
        for (const unsigned ttl : {0U, 7U}) {
            const Bier packet{.bits = {2, 3, 9}, .ttl = ttl};
            Bier copy = packet.forwarded({2});
            copy.ttl = ttl;
            Bier for_group = sent_to("ff03::ab37", copy);
            for_group.bits = {3};
            for (const Bier& sent : {sent_to(group.c_str(), packet), packet})
                router.expect(router.arriving("core0", sent),
                              {router.to("b", "core1", copy), router.to("c", "core2", for_group),
                               router.delivered("acc0", {}), router.delivered("acc1", {})});
        }
    }
    Bier first = sent_to("ff03::ab37", imposed({.bits = {3}}));
    first.ttl = 0;
    router.expect_imposed({"acc0", Udp{}.frame(host_mac)},
                          {router.delivered("acc1", Udp{}.after_one_hop())},
                          {{"c", "core2", first}});
    CHECK(router.drops().empty());
    router.check_path();
    CHECK(router.show("neighbors").at("neighbors").at(2).at("group") == "ff03::ab37");
    CHECK(router.show("sub-domains").at("sub-domains").at(0).at("encapsulation") ==
          "bierv6-multicast");

    router.apply(small_domain);
    CHECK_THAT(router.run({"ip", "maddress", "show", "core1"}), !has_text("ab37"));
}

TEST_CASE("the group of link scope never takes the place of a link-local address") {
    const std::string yaml = with("[{id: 0, encapsulation: bierv6-multicast, scope: 2}]");
    const TestRouter router(yaml, "tc");
    const auto addresses = [&] { return router.run({"ip", "address", "show", "core1"}); };
    CHECK_THAT(addresses(), !has_text("ff02::ab37"));
    router.run({"ip", "address", "add", "fe80::9/64", "dev", "core1", "nodad"});
    router.apply(yaml);
    CHECK_THAT(addresses(), has_text("ff02::ab37"));

    const lab::PacketSocket wire(router.rig().outside());
    router.run({"ip", "neighbor", "add", "fe80::77", "dev", "core1", "use"});
    const Address solicited = address("ff02::1:ff00:77");
    std::optional<Frame> frame;
    while ((frame = wire.receive(std::chrono::seconds(3))) &&
           std::ranges::search(frame->octets, solicited.octets).empty()) {
    }
    const Octets solicitation = frame.value_or(Frame{}).octets;
    REQUIRE(solicitation.size() > 54);
    CHECK(Address::from(std::span(solicitation).subspan(22, 16)) == address("fe80::9"));
}

TEST_CASE("bierv6-multicast keeps the drop rules of draft -00") {
    const TestRouter router(with("[{id: 0, encapsulation: bierv6-multicast, scope: 5}]"),
                            BOTH_PATHS);
    const Bier packet{.bits = {3}, .ttl = 1};
    Bier copy = sent_to("ff05::ab37", packet.forwarded({3}));
    copy.ttl = 1;
    router.expect(router.arriving("core0", sent_to("ff03::ab37", packet)),
                  {router.to("c", "core2", copy)});

    const Udp plain{.source = "2001:db8:b::1", .group = "ff03::ab37"};
    router.expect_drop({"core0", plain.frame(host_mac)}, "no-bier-option");
    router.expect_drop(router.arriving("core0", sent_to("ff03::1234", packet)), "ordinary-address");
    router.expect_drop(router.arriving("core0", sent_to("ff08::ab37", packet)), "ordinary-address");
    router.expect_drop(router.arriving("acc0", sent_to("ff03::ab37", packet)), "access-port");
    router.expect_drop(
        router.arriving("core0", sent_to("ff03::ab37", {.bits = {3}, .hop_limit = 1})),
        "hop-limit-expired");
    router.expect_drop(
        router.arriving("core0",
                        sent_to("ff03::ab37", {.bits = {3}, .source = address("2001:db8::66")})),
        "untrusted-source");
    // The BFR-prefix is an ordinary address too.
    router.expect_passed(
        {{"core0", ethernet(router.mac_of("core0"), host_mac, 0x86dd,
                            Udp{.source = "2001:db8::66", .group = "2001:db8:b::9"}.octets())}});
}

TEST_CASE("bierv6-multicast uses the group only for a neighbour that is adjacent and alone") {
    const lab::Lab lab(domain_of(R"(version: 1
sub-domains: [{id: 0, encapsulation: bierv6-multicast}]
routers:
  hub: {bfr-id: 1, end-bier: "2001:db8::1", core: [eth0, eth1], access: [lan]}
  near: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan]}
  far: {bfr-id: 3, end-bier: "2001:db8::3", core: [eth0, eth1], access: [lan]}
  one: {bfr-id: 4, end-bier: "2001:db8::4", access: [lan]}
  two: {bfr-id: 5, end-bier: "2001:db8::5", access: [lan]}
links: [[hub, near], [hub, far], [far, one], [far, two]]
flows: [{group: 239.1.1.1, from: hub, to: [near, far, one, two]}])"),
                       {.plain_routers = {{"plain", "hub", "far"}}});
    REQUIRE(lab.start().empty());
    std::map<std::string, Json> groups;
    for (const std::string node : {"hub", "near", "far", "one"}) {
        const Json shown = show(lab.node(node), "neighbors");
        for (const Json& neighbor : shown.at("neighbors"))
            if (!neighbor.at("group").is_null())
                groups[node + ">" + neighbor.at("name").get<std::string>()] = neighbor.at("group");
    }
    CHECK(groups ==
          std::map<std::string, Json>{{"hub>near", "ff03::ab37"}, {"near>hub", "ff03::ab37"}});

    std::vector<lab::UdpReceiver> receivers;
    for (const char* node : {"near:lan", "far:lan", "one:lan", "two:lan"})
        receivers.emplace_back(lab.node(node), "eth0", address("239.1.1.1"), 5000);
    lab::UdpSender(lab.node("hub:lan"), "eth0", address("239.1.1.1"), 5000).send("once");
    for (const lab::UdpReceiver& receiver : receivers)
        CHECK(receiver.collect(1) == std::vector<std::string>{"once"});
}

TEST_CASE("a plain router is found by its answer to a probe") {
    const lab::Lab lab(domain_of(R"(version: 1
sub-domains: [{id: 0, encapsulation: bierv6-multicast}]
routers: {a: {bfr-id: 1, end-bier: "2001:db8::1"}, b: {bfr-id: 2, end-bier: "2001:db8::2"}})"),
                       {.plain_routers = {{"plain", "a", "b"}}});
    REQUIRE(lab.start().empty());
    for (const char* node : {"a", "b"})
        CHECK(show(lab.node(node), "neighbors").at("neighbors").at(0).at("group").is_null());
}

TEST_CASE("the ethernet encapsulation uses Proto and DSCP and the TTL") {
    const TestRouter router(with("[{id: 0, encapsulation: ethernet}, {id: 1}]"), BOTH_PATHS);
    for (const auto& [udp, proto] :
         {std::pair(Udp{.traffic_class = 0xb8}, 4U), std::pair(udp6(), 6U)}) {
        const Bier packet = Bier{.bits = {2, 4, 9}, .proto = proto}.carrying(udp);
        const Frames delivered{router.delivered("acc0", udp), router.delivered("acc1", udp)};
        Frames all = delivered;
        all.push_back(router.to("b", "core1", packet.forwarded({2, 4})));
        router.expect(router.arriving("core0", packet), all);
        Bier last = packet;
        last.ttl = 1;
        router.expect(router.arriving("core0", last), delivered);
        router.expect_imposed(
            {"acc0", udp.frame(host_mac)}, {router.delivered("acc1", udp.after_one_hop())},
            {{"c", "core2",
              imposed({.bits = {3}, .traffic_class = udp.traffic_class, .proto = proto}, udp)}});
    }
    const Bier mpls{.bits = {3}, .proto = 1};
    router.expect(router.arriving("core0", mpls), {router.to("c", "core2", mpls.forwarded({3}))});
    CHECK(router.drops() == Counts{{"ttl-expired", 2}});

    router.expect_drop(router.arriving("core0", {.bits = {9}, .proto = 1}), "unsupported-payload");
    router.expect_drop(router.arriving("acc0", mpls), "access-port");
    router.expect_drop(router.arriving("core0", {.bits = {3}}), "wrong-encapsulation");
    router.expect_drop(router.arriving("core0", {.bits = {3}, .sub_domain = 1, .proto = 4}),
                       "wrong-encapsulation");
    Frame cut = router.arriving("core0", mpls);
    cut.octets.resize(14 + 12 + 31);
    router.expect_drop(cut, "truncated");
    router.check_path();
}

TEST_CASE("a captured frame of eBIERpf is forwarded once its version is 0") {
    const auto file = vector_path("packets/ebierpf-ethernet-bsl256.pcap");
    if (!file)
        return;
    const TestRouter router(with("[{id: 0, encapsulation: ethernet, bift-id: 100001}]"),
                            BOTH_PATHS);
    Frame frame{"core0", read_pcap(*file).at(0)};
    std::ranges::copy(router.mac_of("core0").octets, frame.octets.begin());
    router.expect_drop(frame, "bad-version");

    frame.octets.at(18) = 0;
    const auto copy = [&](const char* port, std::uint8_t neighbor, std::uint8_t bits) {
        Octets rest(frame.octets.begin() + 14, frame.octets.end());
        rest[3]--;
        std::fill_n(&rest[12], 32, 0);
        rest[43] = bits;
        return Frame{port,
                     ethernet({{2, 0, 0, 0, 0, neighbor}}, router.mac_of(port), 0xab37, rest)};
    };
    router.expect(frame, {copy("core0", 1, 0x01), copy("core1", 2, 0x0a), copy("core2", 3, 0x04)});
}

TEST_CASE("one router has sub-domains of every encapsulation, and keeps them apart") {
    std::string yaml = small_domain + std::string(R"(sub-domains:
  - {id: 0}
  - {id: 1, encapsulation: ethernet}
  - {id: 2, encapsulation: mpls}
  - {id: 3, encapsulation: udp}
  - {id: 4, encapsulation: udp}
flows:
)");
    // Sub-domain 3 is in IPv4, and 4 shares the End.BIER addresses.
    for (const int id : {1, 2, 3, 4, 9})
        yaml = replaced(
            yaml, fmt::format("bfr-id: {},", id),
            fmt::format("bfr-id: {0}, sub-domains: [{{id: 3, bfr-prefix: 192.0.2.{0}}}],", id));
    const std::array forms{Form::bierv6, Form::ethernet, Form::mpls, Form::udp, Form::udp};
    for (unsigned id = 0; id < forms.size(); id++)
        yaml +=
            fmt::format("  - {{group: 239.1.1.{0}, from: dut, to: [c], sub-domain: {0}}}\n", id);
    const TestRouter router(yaml, BOTH_PATHS);

    for (unsigned id = 0; id < forms.size(); id++) {
        const Bier packet{.bits = {2, 3}, .sub_domain = id, .form = forms.at(id)};
        router.expect(router.arriving("core0", packet),
                      {router.to("b", "core1", packet.forwarded({2})),
                       router.to("c", "core2", packet.forwarded({3}))});
        router.expect(
            router.arriving("core0", {.bits = {9}, .sub_domain = id, .form = packet.form}),
            on_access_ports(router));
        const Udp udp{.group = fmt::format("239.1.1.{}", id)};
        router.expect_imposed(
            {"acc0", udp.frame(host_mac)}, {router.delivered("acc1", udp.after_one_hop())},
            {{"c", "core2", imposed({.bits = {3}, .sub_domain = id, .form = packet.form}, udp)}});
    }
    CHECK(router.drops().empty());

    // With another sub-domain's BIFT-id. In MPLS, one that is no label may be someone else's.
    for (unsigned id = 0; id < forms.size(); id++)
        for (unsigned other = 0; other < forms.size(); other++) {
            const Bier packet{.bits = {3},
                              .sub_domain = id,
                              .bift_id = 0x30000 + (other * 256),
                              .form = forms.at(id)};
            if (other != id)
                router.expect_drop(router.arriving("core0", packet),
                                   id >= 2 && other < 2 ? "wrong-label" : "wrong-encapsulation");
        }
    router.check_path();
}
