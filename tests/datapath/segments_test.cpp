// Split horizon, local bias and the designated forwarder, at one router.
#include "support/test_router.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// On `one`, dut is the second of two by address. On `two`, it is the third of three.
std::string with_segments(const std::string& settings = "") {
    return "version: 1\n" + settings + R"(
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", access: [x], segments: {x: &one "00:11:22:33:44:55:66:77:88:99"}}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2", access: [x], segments: {x: &two "00:00:00:00:00:00:00:00:00:02"}}
  c: {bfr-id: 3, end-bier: "2001:db8:b::3", access: [x], segments: {x: *two}}
  d: {bfr-id: 4, end-bier: "2001:db8:b::4"}
  dut:
    bfr-id: 9
    end-bier: "2001:db8:b::9"
    core: [core0, core1]
    access: [one, one2, two, single]
    segments: {one: *one, two: *two, single: 0}
links: [[dut, a], [dut, b], [b, c], [b, d]]
flows: [{group: 239.1.0.0, from: dut, to: [a]}]
)";
}

std::string lan_on_segment(const std::string& carving) {
    return "version: 1\nmultihoming: {carving: " + carving + R"(}
services: {lan: {type: ethernet}}
routers:
  a:
    bfr-id: 1
    end-bier: "2001:db8:b::1"
    services: {lan: {source: "2001:db8:1::a", access: [x]}}
    segments: {x: &esi "00:11:22:33:44:55:66:77:88:99"}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2", services: {lan: {source: "2001:db8:1::b"}}}
  dut:
    bfr-id: 9
    end-bier: "2001:db8:b::9"
    core: [core0]
    services: {lan: {source: "2001:db8:1::9", access: [site, single]}}
    segments: {site: *esi}
links: [[dut, a], [a, b]]
)";
}

void expect_delivered(const TestRouter& router, unsigned ingress, const Udp& payload,
                      const std::vector<std::string>& ports) {
    Frames frames;
    for (const std::string& port : ports)
        frames.push_back(router.delivered(port, payload));
    INFO("group " << payload.group << " from BFR-id " << ingress);
    router.expect(router.arriving("core0", Bier{.bits = {9}, .bfir_id = ingress}.carrying(payload)),
                  frames);
}

} // namespace

TEST_CASE("a segment gets what its forwarder is elected for and nothing from its own members") {
    const TestRouter router(replaced(with_segments(), " one2,", ""), BOTH_PATHS);
    expect_delivered(router, 4, {.group = "239.1.0.0"}, {"single"});
    expect_delivered(router, 4, {.group = "239.1.0.1"}, {"single", "one"});
    expect_delivered(router, 4, {.group = "239.1.0.2"}, {"single", "two"});
    expect_delivered(router, 4, {.group = "239.1.240.5"}, {"single", "one", "two"});
    expect_delivered(router, 4, {.source = "2001:db8:c::7", .group = "ff3e::fff"},
                     {"single", "one"});
    CHECK(router.drops() == Counts{{"not-forwarder", 4}});

    expect_delivered(router, 1, {.group = "239.1.0.5"}, {"single", "two"});
    expect_delivered(router, 2, {.group = "239.1.0.5"}, {"single", "one"});
    expect_delivered(router, 3, {.group = "239.1.0.5"}, {"single", "one"});
    CHECK(router.drops() == Counts{{"not-forwarder", 4}, {"split-horizon", 3}});

    const Bier onward = Bier{.bits = {2, 9}}.carrying({.group = "239.1.0.5"});
    router.expect(router.arriving("core0", onward),
                  {router.to("b", "core1", onward.forwarded({2})),
                   router.delivered("single", {.group = "239.1.0.5"}),
                   router.delivered("two", {.group = "239.1.0.5"})});
    router.check_path();
}

TEST_CASE("an ingress copies to its other segments even where it is not the forwarder") {
    const TestRouter router(replaced(with_segments(), "{one: *one,", "{one: *one, one2: *one,"),
                            BOTH_PATHS);
    const Udp sent{.group = "239.1.0.0"};
    const auto at = [&](const char* port) { return router.delivered(port, sent.after_one_hop()); };
    router.expect_imposed({"one", sent.frame(host_mac)}, {at("two"), at("single")},
                          {{"a", "core0", imposed({.bits = {1}}, sent)}});
    router.expect_imposed({"two", sent.frame(host_mac)}, {at("one"), at("single")},
                          {{"a", "core0", imposed({.bits = {1}}, sent)}});
    CHECK(router.drops().empty());
    router.check_path();
}

TEST_CASE("an Ethernet service is carved by VLAN or by service") {
    const std::string path = BOTH_PATHS;
    const TestRouter router(lan_on_segment("vlan"), path);
    for (const char* port : {"site", "single"})
        router.rig().outside().run([&] { output_of({"ethtool", "-K", port, "txvlan", "off"}); });
    router.apply(lan_on_segment("vlan"));
    const Mac broadcast{{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}};
    const auto expect = [&](unsigned ingress, const std::string& tag, bool reaches_site) {
        const Octets frame = tag.empty() ? ethernet(broadcast, host_mac, 0x0806, Octets(46, 7))
                                         : ethernet(broadcast, host_mac, 0x8100,
                                                    from_hex(tag + "0806") + Octets(46, 7));
        Frames frames{{"single", frame}};
        if (reaches_site)
            frames.push_back({"site", frame});
        Bier packet{.bits = {9}, .bfir_id = ingress, .payload_type = 143, .payload = frame};
        if (underlay().is_bierv6())
            packet.source = address(ingress == 1 ? "2001:db8:1::a" : "2001:db8:1::b");
        else
            packet.sub_domain = 200; // which the underlay gives the first service
        router.expect(router.arriving("core0", packet), frames);
    };
    expect(2, "", false);
    expect(2, "0064", false);
    expect(2, "e065", true);
    expect(1, "e065", false);

    // The CRC-32 of "lan" is 0x6860fdef.
    router.apply(lan_on_segment("service"));
    expect(2, "0064", true);
    expect(2, "e065", true);
    CHECK(router.show("segments")["segments"][0]["tag"] == 0xdef);
    router.check_path();
}

TEST_CASE("show segments says who forwards what", "[one-underlay]") {
    const TestRouter router(with_segments());
    CHECK_THAT(router.run({lab::sibling_program("bierctl"), "show", "segments"}),
               has_text("one: open, ESI 00:11:22:33:44:55:66:77:88:99 (file), modulo by group\n"
                        "Member  Address        BFR-id  Learned from  State     Forwards\n"
                        "a       2001:db8:b::1       1  file          eligible  2048 of 4096 group "
                        "tags: 0, 2, 4, 6, ...\n"
                        "dut     2001:db8:b::9       9  file          eligible  2048 of 4096 group "
                        "tags: 1, 3, 5, 7, ...\n"));
    const Json member = router.show("segments")["segments"][1]["members"][2];
    CHECK(member["name"] == "dut");
    CHECK(member["tags"].size() == 1365);
    CHECK(member["tags"].back() == 4094);
}
