// `membership: auto`, with the kernel's own IGMP and MLD on the hosts.
#include <csignal>

#include <fmt/format.h>

#include "kernel/active.hpp"
#include "kernel/publish.hpp"
#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "lab/traffic.hpp"
#include "net/notifications.hpp"
#include "net/sysctl.hpp"
#include "protocols/gmp.hpp"
#include "support/encapsulations.hpp"
#include "support/figure_1.hpp"
#include "support/running.hpp"
#include "support/tshark.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

const char* const quick = "membership: auto\nlisteners: {last-member-ms: 100}\n";

// `far` is in another set than `near`.
const std::string joinable =
    std::string("version: 1\n") + quick + R"(sub-domains: [{id: 0, bsl: 64}]
routers:
  in:   {bfr-id: 1, end-bier: "2001:db8::1", access: [lan, lan2]}
  near: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan, lan2]}
  far:  {bfr-id: 200, end-bier: "2001:db8::3", host-interface: bier0}
links: [[in, near], [near, far]]
)";

// The entries of `show groups`, in short.
std::string learned_at(const lab::Lab& lab, const std::string& router) {
    std::string text;
    for (const Json shown = show(lab.node(router), "groups"); const Json& entry : shown["groups"])
        text += fmt::format("{}{}{};", entry["source"].is_null() ? "*" : "S",
                            entry["interfaces"].dump(), entry["to-bfr-ids"].dump());
    return text;
}

void await_learned(const lab::Lab& lab, const std::string& router, const std::string& wanted) {
    eventually([&] { return learned_at(lab, router) == wanted; });
    REQUIRE(learned_at(lab, router) == wanted);
}

void expect_once(const lab::UdpSender& sender,
                 const std::vector<const lab::UdpReceiver*>& receivers) {
    sender.send("once");
    for (const lab::UdpReceiver* receiver : receivers)
        CHECK(receiver->collect(1) == std::vector<std::string>{"once"});
}

std::uint64_t sent_on(const lab::Lab& lab, const std::string& router, const std::string& port) {
    for (const Json shown = show(lab.node(router), "counters");
         const Json& entry : shown["interfaces"])
        if (entry["name"] == port)
            return entry["tx"]["packets"];
    FAIL("no port " << port);
    return 0;
}

} // namespace

TEST_CASE("traffic starts with a join and stops with the leave") {
    const lab::Lab lab(domain_of(underlay().rewritten(joinable)));
    REQUIRE(lab.start_daemons(underlay().rewritten(joinable),
                              GENERATE(router::PathChoice::automatic, router::PathChoice::tc))
                .empty());
    for (const char* name : {"239.1.1.1", "ff1e::1"}) {
        INFO(name);
        const Address group = address(name);
        const lab::UdpSender sender(lab.node("in:lan"), "eth0", group, 5000);
        const lab::PacketSocket bystander(lab.node("near:lan2"));
        {
            const lab::UdpReceiver near(lab.node("near:lan"), "eth0", group, 5000);
            await_learned(lab, "in", "*[][2];");
            expect_once(sender, {&near});
            {
                const lab::UdpReceiver far(lab.node("far"), "bier0", group, 5000);
                const lab::UdpReceiver beside(lab.node("in:lan2"), "eth0", group, 5000);
                await_learned(lab, "in", R"(*["lan2"][2,200];)");
                expect_once(sender, {&near, &far, &beside});
            }
            await_learned(lab, "in", "*[][2];");
            expect_once(sender, {&near});
        }
        await_learned(lab, "in", "");
        sender.send("unwanted");
        while (const auto frame = bystander.receive(0ms))
            CHECK(frame->octets.back() != 'e');
    }
    CHECK(nonzero(lab.node("near"), "drops").empty());
    CHECK(nonzero(lab.node("in"), "drops").empty());
}

TEST_CASE("joined traffic stays in XDP and a join publishes no tables", "[slow]") {
    lab::Lab lab(domain_of(underlay().rewritten(joinable)), {.taps = true});
    REQUIRE(lab.start_daemons(underlay().rewritten(joinable)).empty());
    const lab::PacketSocket wire(lab.node(std::string(lab::wire_node)));
    const auto generation = [&] { return kernel::manifest_id(datapath_of(lab.node("in"))); };
    std::this_thread::sleep_for(1200ms); // for the daemon's first review of its ports
    const auto before = generation();
    const Address group = address(GENERATE("239.1.1.1", "ff1e::1"));
    const lab::UdpReceiver near(lab.node("near:lan"), "eth0", group, 5000);
    await_learned(lab, "in", "*[][2];");
    CHECK(generation() == before);

    std::vector<Octets> frames;
    while (auto frame = wire.receive(0ms))
        frames.push_back(std::move(frame->octets));
    // Wireshark 4.0 does not know RFC 9279, and reads MLD's extension as one more record.
    CHECK_THAT(
        dissect(frames,
                {"bierv6.bfir_id", "igmp.maddr", "icmpv6.mldr.mar.multicast_address",
                 "_ws.expert.message"},
                {"-Y", "bierv6 && (igmp.record_type == 4 || icmpv6.mldr.mar.record_type == 4)"}),
        has_text(group.is_ipv4() ? "2|239.1.1.1||\n" : "2||ff1e::1"));

    lab::NumberedTraffic traffic(lab.node("in:lan"), {&lab.node("near:lan")}, group, 1ms);
    traffic.await(100);
    const lab::Reception got = traffic.finish().at(0);
    CHECK(got.lost + got.doubled == 0);
    CHECK(packets_on(lab.node("in"), "xdp") == 2 * got.sent);
    CHECK(packets_on(lab.node("near"), "xdp") >= 2 * got.sent);
}

TEST_CASE("hosts of every version join and answer the querier", "[slow]") {
    const std::string file =
        replaced(joinable, "last-member-ms: 100", "last-member-ms: 100, query-interval: 1");
    lab::Lab lab(domain_of(underlay().rewritten(file)));
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    std::vector<std::pair<lab::UdpSender, lab::UdpReceiver>> flows;
    for (const auto& [host, igmp, mld] :
         {std::tuple("near:lan", 1, 1), std::tuple("near:lan2", 2, 1),
          std::tuple("in:lan2", 3, 2)}) {
        lab.node(host).run([igmp = igmp, mld = mld] {
            net::write_sysctl("ipv4/conf/eth0/force_igmp_version", igmp);
            net::write_sysctl("ipv6/conf/eth0/force_mld_version", mld);
        });
        for (const char* stem : {"239.1.1.", "ff1e::"}) {
            const Address group = address(stem + std::to_string(igmp));
            flows.emplace_back(lab::UdpSender(lab.node("in:lan"), "eth0", group, 5000),
                               lab::UdpReceiver(lab.node(host), "eth0", group, 5000));
        }
    }
    // An IGMPv1 host takes up to 10 seconds over its answer, so it is not held to this interval.
    CHECK(eventually([&] { return show(lab.node("in"), "groups")["groups"].size() == 6; }));
    expect_once(flows[0].first, {&flows[0].second});
    std::this_thread::sleep_for(4s); // the joins alone last 2.5
    for (const auto& [sender, receiver] : std::span(flows).subspan(1))
        expect_once(sender, {&receiver});
    flows.clear();
    await_learned(lab, "in", "");
}

TEST_CASE("a listener gets only the sources that it includes or does not exclude", "[slow]") {
    const lab::Lab lab(domain_of(underlay().rewritten(joinable)));
    REQUIRE(lab.start_daemons(underlay().rewritten(joinable)).empty());
    const auto [name, first, second] = GENERATE(table<const char*, const char*, const char*>(
        {{"239.1.1.1", "198.18.0.1", "198.18.0.2"},
         {"ff1e::1", "2001:db8:1ab::1", "2001:db8:1ab::2"}}));
    const Address group = address(name);
    const lab::UdpSender one(lab.node("in:lan"), "eth0", group, 5000, 16, address(first));
    const lab::UdpSender two(lab.node("in:lan2"), "eth0", group, 5000, 16, address(second));
    const lab::UdpReceiver includes(lab.node("near:lan"), "eth0", group, 5000, address(first));
    await_learned(lab, "in", "S[][2];");
    two.send("unwanted");
    CHECK(nonzero(lab.node("in"), "drops") == Counts{{"no-listener", 1}});

    const lab::UdpReceiver excludes(lab.node("near:lan2"), "eth0", group, 5000);
    excludes.block(address(first));
    await_learned(lab, "near", R"(*["lan2"][];S["lan"][];)");
    await_learned(lab, "in", "*[][2];");
    expect_once(one, {&includes});
    expect_once(two, {&excludes});
    CHECK(sent_on(lab, "near", "lan") == 1);
    CHECK(sent_on(lab, "near", "lan2") == 1);
}

TEST_CASE("a restart and upgrade of either daemon interrupts no joined flow", "[slow]") {
    const lab::Lab lab(domain_of(underlay().rewritten(joinable)));
    REQUIRE(lab.start_daemons(underlay().rewritten(joinable)).empty());
    std::optional<lab::UdpReceiver> member(std::in_place, lab.node("near:lan"), "eth0",
                                           address("239.1.1.1"), 5000);
    await_learned(lab, "in", "*[][2];");
    {
        lab::NumberedTraffic traffic(lab.node("in:lan"), {&lab.node("near:lan")},
                                     address("239.1.1.1"), 1ms);
        for (const std::string router : {"in", "near"}) {
            lab::stop_service(lab.node(router), "bierctl", SIGKILL);
            traffic.await(100);
            kernel::Active(datapath_of(lab.node(router)))->build = 1; // so that it upgrades
            lab.restart_daemon(router);
            traffic.await(300);
        }
        const lab::Reception got = traffic.finish().at(0);
        CHECK(got.lost + got.doubled == 0);
    }
    member.reset();
    await_learned(lab, "in", "");

    INFO("a join that came while the ingress had no daemon");
    lab::stop_service(lab.node("in"), "bierctl", SIGKILL);
    member.emplace(lab.node("near:lan"), "eth0", address("239.2.2.2"), 5000);
    std::this_thread::sleep_for(1s);
    lab.restart_daemon("in");
    await_learned(lab, "in", "*[][2];");
}

TEST_CASE("joins keep to their VPN and add to the file's flows", "[slow]") {
    const std::string file = std::string("version: 1\n") + quick +
                             R"(sub-domains: [{id: 0}, {id: 1, encapsulation: ethernet}]
services: {red: {}, blue: {sub-domain: 1}}
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1", access: [lan], services: {red: {source: "2001:db8:1::1", access: [red]}, blue: {access: [blue]}}}
  b: {bfr-id: 2, end-bier: "2001:db8::2", access: [lan], services: {red: {source: "2001:db8:1::2", access: [red]}, blue: {access: [blue]}}}
  c: {bfr-id: 3, end-bier: "2001:db8::3", access: [lan]}
links: [[a, b], [b, c]]
flows: [{group: 239.1.1.1, from: a, to: [c]}]
)";
    const lab::Lab lab(domain_of(underlay().rewritten(file)));
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    const Address group = address("239.1.1.1");
    std::map<std::string, lab::UdpSender> senders;
    for (const std::string port : {"lan", "red", "blue"})
        senders.try_emplace(port, lab.node("a:" + port), "eth0", group, 5000);
    for (const std::string port : {"red", "blue", "lan"}) {
        INFO(port);
        {
            const lab::UdpReceiver receiver(lab.node("b:" + port), "eth0", group, 5000);
            await_learned(lab, "a", port == "lan" ? "*[][2,3];" : "*[][2];");
            for (const auto& [from, sender] : senders)
                sender.send(from);
            CHECK(receiver.collect(1) == std::vector{port});
        }
        await_learned(lab, "a", "");
        CHECK(sent_on(lab, "b", port) == 1);
    }
    CHECK(sent_on(lab, "c", "lan") == 3);
    CHECK(show(lab.node("a"), "counters")["flows"][0]["packets"] == 3);
}

TEST_CASE("a join that reaches one member of a segment is served by its forwarder", "[slow]") {
    std::string file = figure_1(quick);
    file.erase(file.find("flows:"));
    const lab::Lab lab(domain_of(underlay().rewritten(file)));
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    // The site sends over bfr1, and these are bfr2's and bfr3's.
    for (const char* name : {"ff1e::1", "239.1.0.2"}) {
        {
            const lab::UdpReceiver site(lab.node("bfr1:ce1"), "eth0", address(name), 5000);
            await_learned(lab, "bfr4", "*[][1,2,3];");
            await_learned(lab, "bfr3", R"(*["ce1"][1,2];)");
            expect_once({lab.node("bfr4:ce4"), "eth0", address(name), 5000}, {&site});
            expect_once({lab.node("bfr3:ce3"), "eth0", address(name), 5000}, {&site});
        }
        await_learned(lab, "bfr4", "");
    }
}

TEST_CASE("an ingress behind a snooping switch joins upstream", "[slow]") {
    const lab::Lab lab(domain_of(underlay().rewritten(joinable)));
    // The switch is the querier, and takes no port for a router's.
    const lab::Namespace& site = lab.node("in:lan");
    const std::string version = GENERATE("2", "3");
    site.run([&] {
        for (const lab::Command& command : std::vector<lab::Command>{
                 {"ip",
                  "link",
                  "add",
                  "switch",
                  "type",
                  "bridge",
                  "mcast_querier",
                  "1",
                  "mcast_query_use_ifaddr",
                  "1",
                  "mcast_igmp_version",
                  version,
                  "mcast_query_response_interval",
                  "10",
                  "mcast_startup_query_interval",
                  "50",
                  "mcast_query_interval",
                  "50",
                  "mcast_last_member_interval",
                  "10"},
                 {"ip", "address", "add", "10.0.0.1/24", "dev", "switch"},
                 {"ip", "link", "set", "eth0", "master", "switch"},
                 {"bridge", "link", "set", "dev", "eth0", "mcast_router", "0"},
                 {"ip", "link", "set", "switch", "up"}})
            output_of(command);
    });
    lab.node("in").run([] { output_of({"ip", "address", "add", "10.0.0.2/24", "dev", "lan"}); });
    REQUIRE(lab.start_daemons(underlay().rewritten(joinable)).empty());
    const auto is_snooped = [&] {
        return site.run([] { return output_of({"bridge", "mdb"}); }).find("eth0 grp 239.1.1.1") !=
               std::string::npos;
    };
    {
        const lab::UdpReceiver near(lab.node("near:lan"), "eth0", address("239.1.1.1"), 5000);
        REQUIRE(eventually(is_snooped));
        expect_once({site, "switch", address("239.1.1.1"), 5000}, {&near});
        CHECK(show(lab.node("in"), "queriers")["queriers"][0]["igmp"] ==
              Json{{"address", "10.0.0.1"}, {"is-this-router", false}});
    }
    CHECK(eventually(std::not_fn(is_snooped)));

    const lab::UdpReceiver near(lab.node("near:lan"), "eth0", address("239.1.1.1"), 5000);
    REQUIRE(eventually(is_snooped));
    REQUIRE(bierctl({"down", "--netns", lab.node("in").name()}).status == 0);
    CHECK(eventually(std::not_fn(is_snooped)));
}

TEST_CASE("down stops the streams to its router, with or without its daemon") {
    const lab::Lab lab(domain_of(underlay().rewritten(joinable)));
    REQUIRE(lab.start_daemons(underlay().rewritten(joinable)).empty());
    const lab::UdpReceiver four(lab.node("near:lan"), "eth0", address("239.1.1.1"), 5000);
    const lab::UdpReceiver six(lab.node("near:lan"), "eth0", address("ff1e::1"), 5000);
    await_learned(lab, "in", "*[][2];*[][2];");
    if (GENERATE(false, true))
        lab::stop_service(lab.node("near"), "bierctl", SIGTERM);
    REQUIRE(bierctl({"down", "--netns", lab.node("near").name()}).status == 0);
    await_learned(lab, "in", ""); // which would otherwise take 135 seconds
}

TEST_CASE("a flow for a prefix serves its receivers beside those that join") {
    const std::string file = joinable + "flows: [{group: 239.1.0.0/16, from: in, to: [near]}]\n";
    const lab::Lab lab(domain_of(underlay().rewritten(file)));
    REQUIRE(lab.start_daemons(underlay().rewritten(file)).empty());
    const lab::UdpSender sender(lab.node("in:lan"), "eth0", address("239.1.1.1"), 5000);
    const auto delivered_after_sending = [&] {
        const std::uint64_t before = sent_on(lab, "near", "lan2");
        sender.send("pinned");
        return eventually([&] { return sent_on(lab, "near", "lan2") > before; });
    };
    CHECK(delivered_after_sending());

    const lab::UdpReceiver far(lab.node("far"), "bier0", address("239.1.1.1"), 5000);
    await_learned(lab, "in", "*[][2,200];");
    CHECK(delivered_after_sending());
    CHECK(far.collect(1) == std::vector<std::string>{"pinned"});

    const TempFile saved(underlay().rewritten(file));
    for (const char* asked : {"in", "far"})
        CHECK(Json::parse(bierctl({"explain", saved.path(), "--from", "in", "--group", "239.1.1.1",
                                   "--json", "--netns", lab.node(asked).name()})
                              .out)
                  .at("deliveries") == Json{"near", "far"});
}

TEST_CASE("one port's hosts are held to their limits and the next port's are not",
          "[one-underlay]") {
    namespace gmp = protocols::gmp;
    const std::string file =
        std::string(small_domain) +
        "membership: auto\nlisteners: {max-groups: 3, max-sources: 2, max-report-rate: 2}";
    const TestRouter router(file, "none");
    CHECK_THAT(router.try_apply(file).err, has_text("bierctl run"));
    const TestDaemon daemon(router, file);
    const auto report = [&](const char* port, const Octets& packet) {
        router.send({port, ethernet({{1, 0, 0x5e, 0, 0, 22}}, host_mac, 0x0800, packet)});
    };
    gmp::Message greedy{
        .records = {{gmp::Change::allow,
                     address("232.0.0.1"),
                     {address("10.0.0.1"), address("10.0.0.2"), address("10.0.0.3")}}}};
    for (int i = 1; i <= 100; i++)
        greedy.records.push_back({gmp::Change::to_exclude, address(fmt::format("239.1.1.{}", i))});
    report("acc0", gmp::encode(greedy));
    report("acc0", gmp::encode(greedy));
    report("acc1", gmp::encode({.records = {greedy.records.back()}}));
    REQUIRE(eventually([&] { return router.show("queriers")["queriers"][1]["groups"] == 1; }));
    Json port = router.show("queriers")["queriers"][0];
    port.erase("mld");
    CHECK(
        port ==
        Json::parse(
            R"({"interface": "acc0", "igmp": {"address": null, "is-this-router": true}, "groups": 3,
        "sources": 2, "refused-groups": 98, "refused-sources": 1, "refused-reports": 1,
        "refused-any-source": 0, "limits-hit": [{"limit": "max-groups", "group": "239.1.1.100"},
        {"limit": "max-report-rate", "group": "232.0.0.1"},
        {"limit": "max-sources", "group": "232.0.0.1"}]})"));

    daemon.reload(small_domain);
    CHECK(eventually([&] { return router.show("groups")["groups"].empty(); }));
}

TEST_CASE("a flood of reports is refused within a cap on the daemon's memory and time",
          "[slow][one-underlay]") {
    namespace gmp = protocols::gmp;
    const std::string file = std::string(small_domain) + "membership: auto";
    const TestRouter router(file, "none");
    const TestDaemon daemon(router, file);
    const std::string pid = std::to_string(lab::pid_of(router.netns(), "bierctl"));
    output_of({"prlimit", "--pid", pid, fmt::format("--data={}", 128 << 20), "--cpu=60"});

    // Two million groups, which would take a gigabyte.
    gmp::Message report{.records = std::vector<gmp::Record>(100)};
    for (std::size_t group = 0; group < 2'000'000;) {
        for (gmp::Record& record : report.records)
            record.group = lab::numbered("239.0.0.0", group++);
        router.send({"acc0", ethernet({{1, 0, 0x5e, 0, 0, 22}}, host_mac, 0x0800, encode(report))});
    }
    report.records.resize(1);
    router.send({"acc1", ethernet({{1, 0, 0x5e, 0, 0, 22}}, host_mac, 0x0800, encode(report))});
    REQUIRE(eventually([&] { return router.show("queriers")["queriers"][1]["groups"] == 1; }));
    const Json flooded = router.show("queriers")["queriers"][0];
    CHECK(flooded["groups"] == 4096);
    CHECK(flooded["refused-groups"] > 0);
    CHECK(flooded["refused-reports"] > 0);
}

TEST_CASE("the querier follows the port's IPv4 addresses", "[slow][one-underlay]") {
    const std::string file = std::string(small_domain) + "membership: auto";
    const TestRouter router(file, "none");
    const TestDaemon daemon(router, file);
    // Without a notice, the daemon would find it only at its next review.
    auto notices = router.netns().run([] { return std::make_unique<net::Notifications>(); });
    for (const std::string own : {"192.0.2.2", "192.0.2.1"}) {
        router.run({"ip", "address", "add", own + "/32", "dev", "acc0"});
        CHECK(std::ranges::any_of(notices->read(), [](const net::Notice& notice) {
            return std::holds_alternative<net::AddressNotice>(notice);
        }));
        CHECK(eventually(
            [&] { return router.show("queriers")["queriers"][0]["igmp"]["address"] == own; }));
    }
}
