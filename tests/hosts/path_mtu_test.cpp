// How the daemons learn MTUs, and what `show`, `ping` and `doctor` say of them.
#include <csignal>

#include <fmt/format.h>

#include "lab/services.hpp"
#include "support/hosts.hpp"
#include "support/mtus.hpp"
#include "support/plain_socket.hpp"

using namespace bier;
using namespace bier::test;

namespace {

void narrow_switch_to(Hosts& hosts, const std::string& name, int mtu) {
    hosts.sh("switch", fmt::format("ip link set dev to-{} mtu {}", name, mtu));
}

// And so no probe, which is ICMP or has the label 13.
bool is_bier(const Octets& frame) {
    if (underlay().encapsulation != "udp")
        return underlay().is_bierv6() ? frame.at(20) == 60 : frame.at(12) == 0x88;
    const std::size_t label = underlay().is_ipv4 ? 42 : 62;
    return frame.size() > label + 4 && frame.at(underlay().is_ipv4 ? 23 : 20) == 17 &&
           frame.at(label + 4) >> 4 == 5;
}

const char* const chain = R"(version: 1
routers:
  in:   {bfr-id: 1, end-bier: "2001:db8::1", access: [lan], core: [eth0]}
  mid:  {bfr-id: 2, end-bier: "2001:db8::2", access: [lan], core: [eth0, eth1]}
  out:  {bfr-id: 3, end-bier: "2001:db8::3", access: [lan], core: [eth0]}
links: [[in, mid], [mid, out]]
flows: [{group: 239.1.1.1, from: in, to: [mid]}, {group: 239.1.1.2, from: in, to: [mid, out]}]
)";

} // namespace

TEST_CASE("a switch that drops large frames in silence is found and so is its repair", "[slow]") {
    Hosts hosts({{"a", with_lan}, {"b", with_host_interface}, {"c", with_host_interface}},
                with_joins);
    hosts.set_core_mtu(9000);
    narrow_switch_to(hosts, "b", 1431);
    hosts.add_site("a", "eth1", "site", 1);
    CHECK_THAT(hosts.consult("a").at("mtu").at("problem"),
               has_text("the path to 'b' on 'eth0' carries 143"));
    hosts.start();
    await_mtu(hosts["a"], "b", {1430, "probe"});
    await_mtu(hosts["a"], "c", {9000, "probe"});
    CHECK_THAT(hosts.bierctl_in("a", {"show", "neighbors"}).out, has_text(" 9000  probe"));
    CHECK(hosts.consult("a").empty());

    const auto fragmented = [&] { return nonzero(hosts["a"], "events")["outer-fragmented"]; };
    const auto send_to = [&](const std::string& name, const std::string& group) {
        const PlainSocket receiver = PlainSocket(hosts[name], group).join("bier0");
        const PlainSocket sender = PlainSocket(hosts["site"], group).with_ttl(8).connect();
        await_stream(sender, {&receiver});
        expect_datagram(sender, {&receiver}, {}, 1452);
    };
    send_to("c", "239.3.3.3");
    CHECK(fragmented() == 0);
    for (const char* group : both_groups)
        send_to("b", group);
    CHECK(fragmented() == 2);

    INFO("a new daemon starts from what the last one knew");
    lab::stop_service(hosts["a"], "bierctl", SIGKILL);
    lab::start_daemon(hosts["a"], {hosts.file(), "--node", "a"});
    CHECK(mtu_to(hosts["a"], "b") == KnownMtu{1430, "probe"});

    hosts.set_core_mtu(9000);
    await_mtu(hosts["a"], "b", {9000, "probe"});
    send_to("b", "239.2.2.2");
    CHECK(fragmented() == 2);
}

TEST_CASE("a path that shrinks is noticed behind a firewall that drops echoes", "[tools]") {
    Hosts hosts({{"a", with_host_interface}, {"b", with_host_interface}}, with_host_groups);
    for (const char* name : {"a", "b"})
        hosts.sh(
            name,
            "nft 'add table inet t; add chain inet t in { type filter hook input priority 0; };"
            "add rule inet t in icmpv6 type { echo-request, echo-reply } drop;"
            "add rule inet t in meta l4proto icmp drop; add rule inet t in udp dport 6635 drop'");
    hosts.start();
    await_mtu(hosts["a"], "b", {1500, "probe"});
    narrow_switch_to(hosts, "b", 1290);
    await_mtu(hosts["a"], "b", {1290, "probe"});
    const PlainSocket receiver = PlainSocket(hosts["b"], "ff1e::101").join();
    const PlainSocket sender(hosts["a"], "ff1e::101");
    await_stream(sender, {&receiver});
    expect_datagram(sender, {&receiver}, {}, 1316);
}

TEST_CASE("an ingress learns the least MTU to each flow's receivers and ping finds it", "[slow]") {
    const std::string file = underlay().rewritten(chain);
    const int overhead = underlay().overhead();
    // Where no plain router may stand, the bridge of a tap does.
    const bool is_routed = underlay().crosses_routers();
    lab::Lab lab(domain_of(file), is_routed
                                      ? lab::LabOptions{.plain_routers = {{"plain", "mid", "out"}}}
                                      : lab::LabOptions{.taps = true});
    const lab::Namespace& between = lab.node(is_routed ? "plain" : std::string(lab::wire_node));
    const std::string near_end = is_routed ? "eth0" : lab.tap("mid", "eth1");
    const std::string far_end = is_routed ? "eth1" : lab.tap("out", "eth0");
    const auto set_far_link = [&](const std::string& mtu) {
        between.run([&] { output_of({"ip", "link", "set", far_end, "mtu", mtu}); });
        lab.node("out").run([&] { output_of({"ip", "link", "set", "eth0", "mtu", mtu}); });
    };
    const auto max_payloads = [&] {
        const Json flows = show(lab.node("in"), "flows").at("flows");
        return std::pair<int, int>(flows.at(0).at("max-payload"), flows.at(1).at("max-payload"));
    };
    const auto ping = [&](lab::Command arguments) {
        arguments.insert(arguments.end(), {"--timeout", "0.3", "--netns", lab.node("in").name()});
        arguments.insert(arguments.begin(), "ping");
        return bierctl(arguments);
    };
    set_far_link("1400");
    REQUIRE(lab.start_daemons(file).empty());
    CHECK(mtu_to(lab.node("mid"), "out") == KnownMtu{1400, "probe"});
    CHECK(max_payloads() == std::pair(1500 - overhead, 1400 - overhead));

    const lab::PacketSocket wire(between);
    CHECK(ping({"out", "--count", "1", "--size", "1400"}).status == 0);
    std::vector<std::size_t> requests;
    while (const auto frame = wire.receive({}))
        if (frame->interface == near_end && is_bier(frame->octets))
            requests.push_back(frame->octets.size() - 14);
    CHECK(requests == std::vector<std::size_t>{1400});
    CHECK(ping({"out", "--count", "1", "--size", "1401"}).status == 1);
    CHECK_THAT(ping({"out", "--size", "100"}).err,
               has_text(fmt::format("takes from {} to 16000 bytes, not 100", 76 + overhead)));
    CHECK(ping({"out", "--size", "1400", "--find-mtu"}).status == 2);
    CHECK(Json::parse(ping({"all", "--find-mtu", "--json"}).out).at("routers") ==
          Json{{{"bfr-id", 2}, {"name", "mid"}, {"mtu", 1500}, {"max-payload", 1500 - overhead}},
               {{"bfr-id", 3}, {"name", "out"}, {"mtu", 1400}, {"max-payload", 1400 - overhead}}});

    set_far_link("1500");
    CHECK(
        eventually([&] { return max_payloads() == std::pair(1500 - overhead, 1500 - overhead); }));
    lab::stop_service(lab.node("out"), "bierctl", SIGTERM);
    const lab::Outcome silent = ping({"out", "--find-mtu"});
    CHECK(silent.status == 1);
    CHECK_THAT(silent.out, has_text("no answer"));
}

TEST_CASE("Packet Too Big is believed only if it quotes a probe", "[one-underlay]") {
    const TestRouter router(small_domain, "none");
    const lab::PacketSocket wire(router.rig().outside());
    const TestDaemon daemon(router, small_domain);
    std::map<std::string, Octets> probes;
    while (probes.size() < 3) {
        const Frame frame = wire.receive(std::chrono::seconds(30)).value_or(Frame{});
        REQUIRE(!frame.octets.empty());
        if (frame.octets.size() == 14 + 1700)
            probes[frame.interface] = {frame.octets.begin() + 14, frame.octets.begin() + 14 + 1232};
    }
    const auto complain = [&](const std::string& port, unsigned mtu, const Octets& quoted) {
        const Address reporter = address("2001:db8:e::1");
        const Address self = address("2001:db8:b::9");
        router.send(
            {port, ethernet(router.mac_of(port), host_mac, 0x86dd,
                            ipv6(reporter, self, 58,
                                 icmpv6(reporter, self,
                                        from_hex("0200 0000") + big_endian(mtu, 4) + quoted)))});
    };
    Octets guessed = probes.at("core0");
    guessed.at(55) ^= 1; // in the nonce
    complain("core0", 1300, guessed);
    complain("core0", 1279, probes.at("core0"));
    complain("acc0", 1300, probes.at("core0"));
    complain("core1", 1300,
             Bier{.source = address("2001:db8:b::9"),
                  .destination = address("2001:db8:b::2"),
                  .payload = Octets(1400)}
                 .octets());
    complain("core2", 1450, probes.at("core2"));
    await_mtu(router.netns(), "c", {1450, "packet-too-big"});
    CHECK(mtu_to(router.netns(), "a") == KnownMtu{1700, "interface"});
    CHECK(mtu_to(router.netns(), "b") == KnownMtu{1700, "interface"});
    daemon.await("with a path MTU of 1450");
    const TempFile file(small_domain);
    CHECK_THAT(
        bierctl({"doctor", file.path(), "--node", "dut", "--netns", router.netns().name()}).out,
        has_text("packets to 'b' may have only 1300 bytes, which no probe shows"));
}

TEST_CASE("the file's mtu wins and doctor says when it is too large or could be larger") {
    Hosts hosts({{"a", with_lan}, {"b", with_lan}}, with_joins + "mtu: 1400\n");
    hosts.add_site("a", "eth1", "one", 1);
    hosts.add_site("b", "eth1", "two", 2);
    hosts.start();
    CHECK(mtu_to(hosts["a"], "b") == KnownMtu{1400, "file"});
    const PlainSocket receiver = PlainSocket(hosts["two"], "239.1.1.1").join();
    const PlainSocket sender = PlainSocket(hosts["one"], "239.1.1.1").with_ttl(8);
    await_stream(sender, {&receiver});
    expect_datagram(sender, {&receiver}, {}, 1472);
    const Json advice = hosts.consult("a").at("mtu");
    CHECK(advice.at("severity") == "warning");
    CHECK_THAT(advice.at("problem"), has_text("probes of 1500 bytes reach every neighbour"));

    narrow_switch_to(hosts, "b", 1350);
    const Json fault = hosts.consult("a").at("mtu");
    CHECK(fault.at("severity") == "error");
    CHECK_THAT(fault.at("problem"), has_text("lower the file's mtu to 135"));
    CHECK(mtu_to(hosts["a"], "b") == KnownMtu{1400, "file"});
}

TEST_CASE("doctor names the receivers that have not said that they reassemble", "[one-underlay]") {
    Hosts hosts({{"a", with_lan}, {"b", with_lan}},
                "flows: [{group: 239.1.1.1, from: a, to: [b]}]\n");
    hosts.add_site("a", "eth1", "one", 1);
    hosts.add_site("b", "eth1", "two", 2);
    hosts.sh("b", "bierctl apply " + hosts.file() + " --node b");
    lab::start_daemon(hosts["a"], {hosts.file(), "--node", "a"});
    await_mtu(hosts["a"], "b", {1500, "probe"}); // which b's kernel has answered
    CHECK(hosts.consult("a").empty());
    const PlainSocket receiver = PlainSocket(hosts["two"], "239.1.1.1").join();
    expect_datagram(PlainSocket(hosts["one"], "239.1.1.1").with_ttl(8), {&receiver}, {}, 1472);
    CHECK_THAT(hosts.consult("a").at("reassembly").at("problem"),
               has_text("BFR-ids 2 have not said"));
    lab::start_daemon(hosts["b"], {hosts.file(), "--node", "b"});
    CHECK(eventually([&] { return hosts.consult("a").empty(); }));
}

TEST_CASE("behind a label doctor names them only for what cannot do without outer fragments",
          "[one-underlay]") {
    const std::string flow = "flows: [{group: 239.1.1.1, from: a, to: [b]}]\n";
    const std::string in_lan = "services: {lan: {access: [eth1]}}";
    const auto [top, a, b, is_named] =
        GENERATE_COPY(table<std::string, std::string, std::string, bool>({
            {flow, with_lan, with_lan, false},
            {"services: {lan: {type: ethernet}}\n", in_lan, in_lan, true},
            {flow + "oversize: fragment\n", with_lan, "access: [eth1], dialect: freertr", true},
        }));
    INFO(top);
    Hosts hosts({{"a", a}, {"b", b}}, top, Underlay::named("mpls-ipv4"));
    hosts.add_site("a", "eth1", "one", 1);
    hosts.add_site("b", "eth1", "two", 2);
    for (const char* name : {"a", "b"})
        hosts.sh(name, fmt::format("bierctl apply {} --node {}", hosts.file(), name));
    const PlainSocket receiver = PlainSocket(hosts["two"], "239.1.1.1").join();
    expect_datagram(PlainSocket(hosts["one"], "239.1.1.1").with_ttl(8), {&receiver}, {}, 1472);
    if (is_named) {
        CHECK_THAT(hosts.consult("a").at("reassembly").at("problem"),
                   has_text("BFR-ids 2 have not said"));
        lab::start_daemon(hosts["b"], {hosts.file(), "--node", "b"});
    }
    CHECK(!hosts.consult("a").contains("reassembly"));
}
