// Whole domains, with ordinary sockets at both ends.
#include <fmt/format.h>

#include "router/preflight.hpp"
#include "support/lab_flows.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

// To every router, to every second one, and so on.
void check_strided_flows(Domain domain) {
    const std::size_t size = domain.routers.size();
    std::vector<std::pair<std::string, Datagrams>> flows;
    for (std::size_t step = 1; step <= 8; step++) {
        flows.emplace_back(domain.routers[(step * 13) % size].name, Datagrams{});
        for (std::size_t i = step - 1; i < size; i += step)
            flows.back().second.push_back(domain.routers[i].name);
    }
    add_flows(domain, flows);
    lab::Lab lab(domain);
    const std::string path = BOTH_PATHS;
    start(lab, path);
    for (const Flow& flow : domain.flows)
        check_flow(lab, flow);
    check_clean(lab, path);
}

// Of the frames in a lab, where only BIER has a destination option or port 6635.
bool is_bier(const Octets& frame) {
    const std::size_t at = bier_offset(frame);
    if (underlay().is_bierv6())
        return frame.at(20) == 60;
    const bool is_labelled =
        underlay().crosses_routers()
            ? at > 14 && frame.size() > at && (frame[at - 6] * 256U) + frame[at - 5] == mpls_port
            : frame.at(12) == 0x88 && frame.at(13) == 0x47;
    return is_labelled && frame.at(at + 4) == 0x50; // which the probes of the MTU lack
}

const char* const pair_of_routers = R"(version: 1
host-groups: ["ff3e::/16"]
oversize: fragment
routers:
  a: {bfr-id: 1, end-bier: "2001:db8:b::1", access: [lan], host-interface: bier0}
  b: {bfr-id: 2, end-bier: "2001:db8:b::2", access: [lan], host-interface: bier0}
flows:
  - {group: 239.1.1.1, from: a, to: [b]}
  - {group: "ff3e::1", from: a, to: [b]}
)";

// From a node of `pair_of_routers` to the three others: single, fragmented and segmented.
void check_sockets(const lab::Lab& lab, const std::string& from, std::size_t size) {
    const auto interface = [](const std::string& node) {
        return node.size() == 1 ? "bier0" : "eth0";
    };
    for (const Address& group : {address("239.1.1.1"), address("ff3e::1")}) {
        std::map<std::string, lab::UdpReceiver> receivers;
        for (const std::string node : {"a", "a:lan", "b", "b:lan"})
            receivers.try_emplace(node, lab.node(node), interface(node), group, udp_port);
        const lab::UdpSender sender(lab.node(from), interface(from), group, udp_port);
        const Datagrams sent{"odd",
                             std::string(size, 'l'),
                             std::string(20000, 'f'),
                             std::string(1000, 's'),
                             std::string(1000, 't'),
                             "u"};
        for (std::size_t i = 0; i < 3; i++)
            sender.send(sent[i]);
        sender.segment_at(1000);
        sender.send(sent[3] + sent[4] + sent[5]);
        for (const auto& [node, receiver] : receivers) {
            INFO(group.text() << " from " << from << " at " << node);
            const Datagrams got = receiver.collect(node == from ? 0 : sent.size());
            // Datagrams that take different paths may pass each other.
            const bool complete =
                node == from ? got.empty() : std::ranges::is_permutation(got, sent);
            for (const std::string& datagram : got)
                UNSCOPED_INFO("got " << datagram.size() << " of " << datagram.at(0));
            CHECK(complete);
        }
    }
}

} // namespace

TEST_CASE("the walks of RFC 8279 section 6.6 put the right bits on each link") {
    Domain domain = domain_of(underlay().rewritten(
        file_of_vector({{"D", 1}, {"F", 2}, {"E", 3}, {"A", 4}},
                       Json::parse(R"([["A","B"], ["B","C"], ["C","D"], ["B","E"], ["C","F"]])"))
            .dump()));
    add_flows(domain, {{"A", {"D"}}, {"A", {"D", "E"}}, {"A", {"D", "E", "F"}}});
    lab::LabOptions options{.taps = true};
    if (underlay().crosses_routers())
        options.plain_routers = {{"plain", "B", "C"}};
    lab::Lab lab(domain, options);
    const std::string path = BOTH_PATHS;
    start(lab, path);

    using Links = std::map<std::string, std::set<unsigned>>;
    const std::string a_b = lab.tap("A", "eth0");
    const std::string b_plain = lab.tap("B", "eth1");
    const std::string plain_c = underlay().crosses_routers() ? lab.tap("plain", "eth1") : b_plain;
    const std::string b_e = lab.tap("B", "eth2");
    const std::string c_d = lab.tap("C", "eth1");
    const std::string c_f = lab.tap("C", "eth2");
    const std::vector<Links> walks{
        {{a_b, {1}}, {b_plain, {1}}, {plain_c, {1}}, {c_d, {1}}},
        {{a_b, {1, 3}}, {b_plain, {1}}, {plain_c, {1}}, {b_e, {3}}, {c_d, {1}}},
        {{a_b, {1, 2, 3}},
         {b_plain, {1, 2}},
         {plain_c, {1, 2}},
         {b_e, {3}},
         {c_d, {1}},
         {c_f, {2}}}};
    for (std::size_t i = 0; i < walks.size(); i++) {
        const lab::PacketSocket wire(lab.node(std::string(lab::wire_node)));
        check_flow(lab, domain.flows[i]);
        Links seen;
        while (const auto frame = wire.receive(1ms))
            if (frame->interface.starts_with("tap") && is_bier(frame->octets))
                seen[frame->interface] = bits_of(frame->octets);
        CHECK(seen == walks[i]);
    }
    check_clean(lab, path);
}

TEST_CASE("Geant2012 delivers to each addressed receiver once and to nobody else",
          "[.extended][slow]") {
    const auto file = vector_path("topologies/Geant2012.gml");
    if (!file)
        return;
    Domain domain = domain_of_gml(*file);
    REQUIRE(domain.routers.size() == 40);
    // Over four sets.
    domain.sub_domains[0].bsl = Bsl{64};
    for (std::size_t i = 0; i < 40; i++)
        domain.routers[i].bfr_id = static_cast<BfrId>(1 + (i * 6));
    check_strided_flows(domain);
}

TEST_CASE("160 routers of Kdl deliver to each addressed receiver once and to nobody else",
          "[.long][slow]") {
    const auto file = vector_path("topologies/Kdl.gml");
    if (!file)
        return;
    // Those that a search from the first one finds first.
    const Json all_links = file_of_gml(*file).at("links");
    Json ids{{"r0", 1}};
    while (ids.size() < 160)
        for (const Json known = ids; const Json& link : all_links)
            if (known.contains(link[0]) != known.contains(link[1]) && ids.size() < 160)
                ids.emplace(link[known.contains(link[0]) ? 1 : 0].get<std::string>(),
                            ids.size() + 1);
    Json links;
    std::ranges::copy_if(all_links, std::back_inserter(links), [&](const Json& link) {
        return ids.contains(link[0]) && ids.contains(link[1]);
    });
    Domain domain = domain_of_vector(ids, links);
    REQUIRE(domain.routers.size() == 160);
    domain.sub_domains[0].bsl = Bsl{64};
    check_strided_flows(domain);
}

TEST_CASE("the scenarios of freeRtr deliver", "[.extended][slow]") {
    const auto vectors = vector_json("bift/freertr-scenarios.json");
    if (!vectors)
        return;
    const std::string path = BOTH_PATHS;
    for (const Json& scenario : vectors->at("scenarios")) {
        if (scenario.at("bsl") > 1024) // no option holds those
            continue;
        INFO(scenario.at("test"));
        Domain domain = domain_of_vector(scenario.at("bfr_ids"), scenario.at("links"));
        domain.sub_domains[0].bsl = scenario.at("bsl");
        const auto flows = scenario.at("sends_to").get<std::map<std::string, Datagrams>>();
        add_flows(domain, {flows.begin(), flows.end()});
        lab::Lab lab(domain);
        start(lab, path);
        for (const Flow& flow : domain.flows)
            check_flow(lab, flow);
    }
}

TEST_CASE("the machine's own programs send and receive on the host interface") {
    lab::Lab lab(domain_of(underlay().rewritten(pair_of_routers)));
    if (underlay().is_ipv4) // or the machine would have no address from which to send IPv6
        lab.node("a").run(
            [] { output_of({"ip", "address", "add", "2001:db8:b::1", "dev", "lo"}); });
    const std::string path = BOTH_PATHS;
    start(lab, path);
    check_sockets(lab, "a", 1360);
    CHECK(nonzero(lab.node("a"), "drops").empty());
    // Linux 6.11 brought UDP_SEGMENT without checksum offload.
    if (strverscmp(router::this_kernel().release.c_str(), "6.11") >= 0)
        check_clean(lab, path);
}

TEST_CASE("a container behind a veth with default offloads just works") {
    const bool has_gro = GENERATE(false, true);
    lab::Lab lab(domain_of(underlay().rewritten(pair_of_routers)), {.default_offloads = !has_gro});
    start(lab, "xdp");
    check_sockets(lab, "a:lan", 1400);
    CHECK(nonzero(lab.node("a"), "events").contains("offload-finished"));
    CHECK(nonzero(lab.node("a"), "drops").empty());
    const Json port = show(lab.node("a"), "interfaces").at("interfaces").at(1);
    CHECK(port.at("path") == (has_gro ? "xdp" : "tc"));
    if (!has_gro)
        CHECK(port.at("reason") == "its veth peer has neither GRO nor an XDP program");
}

TEST_CASE("a 9000-byte frame just works") {
    lab::Lab lab(domain_of(underlay().rewritten(pair_of_routers)), {.mtu = 9000});
    start(lab, BOTH_PATHS);
    check_sockets(lab, "a:lan", 9000 - 48);
    CHECK(nonzero(lab.node("a"), "drops").empty());
    CHECK(nonzero(lab.node("b"), "drops").empty());
}
