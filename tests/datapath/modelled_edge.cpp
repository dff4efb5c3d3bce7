// A router with all that a large domain may ask of one. Its neighbours are a to f, with two links
// to d, three to f, and a narrow one to e. Beyond them, x has equal paths by a and b, and w lies
// behind it. y lies behind c, with a longer way by a, and z lies behind e. a and c are neighbours
// too.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "datapath/modelled_domain.hpp"

namespace bier::test {
namespace {

using EdgeEncapsulation = RouterModel::Encapsulation;

// No two that have equal paths share a position with another router behind a or b.
const std::map<std::string, unsigned> edge_routers{{"a", 1},  {"b", 2},  {"c", 3},   {"d", 4},
                                                   {"e", 5},  {"f", 6},  {"dut", 9}, {"x", 20},
                                                   {"y", 21}, {"w", 70}, {"z", 71}};
const std::set<std::string> in_lan{"a", "d", "dut", "x", "w"};
const std::set<std::string> in_red{"b", "e", "dut", "y"};

Address edge_address(const char* prefix, const std::string& router) {
    return address(fmt::format("{}{}", prefix, edge_routers.at(router)));
}

bool has_outer_source(EdgeEncapsulation encapsulation) {
    return encapsulation <= EdgeEncapsulation::multicast;
}

std::string edge_router(const std::string& name, const EdgeOptions& options) {
    const std::map<std::string, std::string> keys{
        {"a", "access: [s], segments: {s: &one '00:00:00:00:00:00:00:00:00:01', "
              "t: &three '00:00:00:00:00:00:00:00:00:03'}"},
        {"b", "access: [s], segments: {s: &two '00:00:00:00:00:00:00:00:00:02'}"},
        {"c", "access: [s], segments: {s: *one}"},
        {"x", "segments: {t: *three}"},
        {"dut", "core: [core0, core1, core2, core3, core4, core5, core6, core7, core8], "
                "access: [acc0, acc1, acc2, acc3, acc4], pim: [acc0], "
                "group-boundaries: {red1: [239.9.0.0/16]}, "
                "segments: {acc1: *one, acc3: *one, acc4: *two, lan1: *three, red0: 0}"}};
    std::vector<std::string> services;
    const auto add = [&](const char* service, EdgeEncapsulation how, const char* prefix) {
        const std::string ports = name == "dut" ? fmt::format("{0}0, {0}1", service) : "t";
        services.push_back(fmt::format(
            "{}: {{access: [{}]{}}}", service, ports,
            has_outer_source(how) ? ", source: '" + edge_address(prefix, name).text() + "'" : ""));
    };
    if (in_lan.contains(name))
        add("lan", options.lan, "2001:db8:1::");
    if (in_red.contains(name))
        add("red", options.red, "2001:db8:2::");
    return fmt::format(
        "  {}: {{bfr-id: {}, end-bier: '{}', services: {{{}}}, {}{}}}\n", name,
        edge_routers.at(name), edge_address("2001:db8:b::", name).text(), fmt::join(services, ", "),
        options.global == EdgeEncapsulation::udp_ipv4
            ? fmt::format("sub-domains: [{{id: 0, bfr-prefix: {0}}}, {{id: 1, bfr-prefix: {0}}}, "
                          "{{id: 2, bfr-prefix: {0}}}], ",
                          edge_address("198.18.0.", name).text())
            : "",
        keys.contains(name) ? keys.at(name) : "");
}

std::string edge_file(const EdgeOptions& options) {
    const bool is_bierv6 = options.global == EdgeEncapsulation::bierv6;
    std::string file =
        modelled_settings +
        fmt::format(R"(membership: auto
pim: {{}}
oversize: {}
multihoming: {{carving: {}}}
sub-domains:
  - {{id: 0, bsl: 64, encapsulation: {}}}
  - {{id: 1, bsl: 64, encapsulation: {}}}
  - {{id: 2, bsl: 128, encapsulation: {}}}
services: {{lan: {{type: ethernet, sub-domain: 1}}, red: {{sub-domain: 2}}}}
routers:
)",
                    options.oversize == RouterModel::Oversize::fragment ? "fragment" : "auto",
                    options.carves_by_vlan ? "vlan" : "group", name_in_file(options.global),
                    name_in_file(options.lan), name_in_file(options.red));
    for (const auto& [name, id] : edge_routers)
        file += edge_router(name, options);
    file += "links:\n";
    const char* const addressing =
        options.lan == EdgeEncapsulation::multicast ? ", destination: unicast" : "";
    for (const char neighbor : std::string_view("abcddefff"))
        file += fmt::format("  - {{between: [dut, {}]{}}}\n", neighbor, addressing);
    file += R"(  - [a, c]
  - [a, x]
  - [b, x]
  - [c, y]
  - [e, z]
  - [x, w]
  - {between: [a, y], metric: 15}
flows:
  - {group: 239.1.1.1, from: dut, to: [c, x]}
  - {group: "ff05::1", from: dut, to: [b, e, f, w]}
  - {group: 239.1.1.2, from: x, to: [dut]}
  - {service: red, group: 239.9.1.1, from: dut, to: [y]}
)";
    if (is_bierv6)
        file += R"(  - {group: 239.1.1.3, from: dut, to: [d, x], esp-spi: 0x1000}
  - {group: "ff05::3", from: dut, to: [e], esp-spi: 0x1001}
  - {group: 239.1.1.4, from: x, to: [dut], esp-spi: 0x1002}
outside-sources:
  near: {source: "2001:db8:e::/64", router: dut, sub-domain: 0, bfr-ids: [1-4, 9, 20, 70]}
  far: {source: "2001:db8:e:1::1", router: b, sub-domain: 0, bfr-ids: [3, 9]}
)";
    return file;
}

void add_edge_core(RouterModel& model) {
    const std::map<std::string, std::vector<std::string>> routes{
        {"a", {"core0"}}, {"b", {"core1"}},
        {"c", {"core2"}}, {"d", {"core3", "core4"}},
        {"e", {"core5"}}, {"f", {"core6", "core7", "core8"}},
        {"x", {}}};
    for (const auto& [name, ports] : routes) {
        model.neighbors[name] = {ports, edge_address("2001:db8:b::", name),
                                 edge_address("198.18.0.", name)};
        model.bift[edge_routers.at(name)] = {name};
        for (const std::string& port : ports)
            model.ports[port] = {name == "e" ? 1400U : 1700U};
    }
    model.bift[20] = model.bift[70] = {"a", "b"};
    model.bift[21] = {"c"};
    model.bift[71] = {"e"};
    // By the four rules of docs/fast-reroute.md. Only x reaches b without this router.
    model.backups = {{{"a", 1}, {"c"}},        {{"a", 20}, {"b", true}},
                     {{"a", 70}, {"b", true}}, {{"b", 2}, {"a", false, "x"}},
                     {{"b", 20}, {"a", true}}, {{"b", 70}, {"a", true}},
                     {{"c", 3}, {"a"}},        {{"c", 21}, {"a", true}}};
}

// The tags that leave that remainder.
std::bitset<4096> tags_modulo(unsigned divisor, unsigned remainder) {
    std::bitset<4096> tags;
    for (unsigned tag = remainder; tag < tags.size(); tag += divisor)
        tags.set(tag);
    return tags;
}

void add_edge_access(RouterModel& model) {
    const Mac elsewhere{{2, 0, 0, 0, 0xaa, 1}};
    const Mac twice{{2, 0, 0, 0, 0xaa, 2}};
    model.router_macs = {{"", elsewhere}, {"", twice}, {"red", twice}};
    // RFC 7432 section 8.5: by address, this router is the third on one and the second on the
    // other.
    const RouterModel::Segment one{"one", {1, 3, 9}, tags_modulo(3, 2)};
    const RouterModel::Segment three{"three", {1, 9, 20}, tags_modulo(3, 1)};
    const RouterModel::Segment shared{"shared", {2, 9}, tags_modulo(2, 1), ~tags_modulo(3, 0)};
    auto& ports = model.ports;
    ports["acc0"] = {.mtu = 3000, .service = "", .hosts = {twice}};
    ports["acc1"] = {.mtu = 1500, .service = "", .segment = one, .may_share_lan = false};
    ports["acc2"] = {.mtu = 3000, .service = "", .segment = shared};
    ports["acc3"] = {
        .mtu = 3000, .service = "", .segment = one, .is_spare = true, .may_share_lan = false};
    ports["acc4"] = {.mtu = 1500, .service = "", .is_closed = true, .may_share_lan = false};
    ports["lan0"] = {.mtu = 3000, .service = "lan"};
    ports["lan1"] = {.mtu = 1500, .service = "lan", .segment = three, .may_share_lan = false};
    ports["red0"] = {.mtu = 3000, .service = "red", .may_share_lan = false};
    ports["red1"] = {.mtu = 1500, .service = "red", .boundary = {{address("239.9.0.0"), 96 + 16}}};
}

// Where the joiners are in several sets, the router takes the least MTU toward any router. So those
// groups have z among them.
void add_edge_groups(RouterModel& model) {
    model.flows = {{"", address("239.1.1.1"), {}, 0, {3, 20}},
                   {"", address("ff05::1"), {}, 0, {2, 5, 6, 70}},
                   {"red", address("239.9.1.1"), {}, 2, {21}}};
    auto& joins = model.joins.emplace();
    const auto add = [&](const char* service, const char* group, const RouterModel::Join& any) {
        return &(joins[{service, address(group)}] = {{Address{}, any}});
    };
    add("", "239.1.1.1", {{"acc1"}, {4, 21}});
    add("", "239.1.1.2", {{}, {}, true});
    add("", "239.2.0.0", {{"acc0", "acc1", "acc2"}, {1, 2, 3, 20, 21}});
    add("", "239.2.0.1", {{}, {6, 20}});
    add("", "239.2.0.2", {{"acc0"}});
    add("", "239.2.16.3", {{"acc1", "acc2"}, {2, 4, 70, 71}});
    add("", "ff05::2", {{"acc0", "acc1", "acc2"}, {5}});
    add("", "ff05::1004", {{}, {70}});
    add("", "239.2.0.5", {{"acc0"}, {3}})
        ->emplace(address("192.0.2.8"), RouterModel::Join{{"acc1", "acc2"}, {3, 4}});
    add("", "ff3e::7", {})->emplace(address("2001:db8:c::7"), RouterModel::Join{{"acc2"}, {1, 20}});
    add("red", "239.2.0.0", {{"red1"}, {2}});
    add("red", "239.9.0.1", {{"red0", "red1"}, {5}});
    add("red", "ff05::2", {{"red0"}, {5, 21}});
    for (const char* group : {"239.2.0.1", "239.2.0.5"})
        model.rejected_streams.emplace("acc0", address("192.0.2.7"), address(group));
    model.rejected_streams.emplace("acc0", address("2001:db8:c::7"), address("ff05::1004"));
    if (!model.has(EdgeEncapsulation::bierv6))
        return;
    model.flows.push_back({"", address("239.1.1.3"), {}, 0, {4, 20}, 0x1000});
    model.flows.push_back({"", address("ff05::3"), {}, 0, {5}, 0x1001});
    add("", "239.1.1.3", {{"acc2"}, {1}});
    add("", "239.1.1.4", {{}, {}, true});
    model.protected_groups = {{"", address("239.1.1.4")}};
    model.outside_sources = {{{address("2001:db8:e::"), 64}, true, 0, {1, 2, 3, 4, 9, 20, 70}},
                             {{address("2001:db8:e:1::1")}, false, 0, {3, 9}}};
}

RouterModel edge_model(const EdgeOptions& options) {
    RouterModel model = model_with_settings();
    model.oversize = options.oversize;
    model.carves_by_vlan = options.carves_by_vlan;
    model.sub_domains = {
        {0, {64, options.global}}, {1, {64, options.lan, "lan"}}, {2, {128, options.red, "red"}}};
    model.services["lan"] = {model.end_bier, 1, {{1, 4, 20, 70}}};
    model.services["red"] = {model.end_bier, 2};
    for (const auto& [name, id] : edge_routers) {
        model.sources[edge_address("2001:db8:b::", name)] = "";
        if (options.global == EdgeEncapsulation::udp_ipv4)
            model.sources[edge_address("198.18.0.", name)] = "";
    }
    const auto add_sources = [&](const char* service, const std::set<std::string>& routers,
                                 const char* prefix) {
        for (const std::string& name : routers)
            model.sources[edge_address(prefix, name)] = service;
        model.services[service].source = edge_address(prefix, "dut");
    };
    if (has_outer_source(options.lan))
        add_sources("lan", in_lan, "2001:db8:1::");
    if (has_outer_source(options.red))
        add_sources("red", in_red, "2001:db8:2::");
    add_edge_core(model);
    add_edge_access(model);
    add_edge_groups(model);
    return model;
}

std::set<std::string> reached_at_edge(const EdgeOptions& options) {
    std::set<std::string> names{
        // Equal paths and backups.
        "equal path by a", "equal path by b", "route by core3", "route by core4", "route by core6",
        "route by core7", "route by core8", "route beside a failed one", "backup round a node",
        "backup round a link", "backup round a silent neighbour", "backup that shares a copy",
        "backup that would go back", "neighbor-unreachable",
        // Ethernet services, segments and shared LANs.
        "frame flooded", "tagged frame flooded", "frame delivered", "split horizon on a segment",
        "forwarder on a segment", "not the forwarder on a segment", "local bias", "segment-closed",
        "split horizon on a shared LAN", "forwarder on a shared LAN",
        "not the forwarder on a shared LAN", "left on the LAN", "frame from a router on the LAN",
        "host with a router's address", "probe put on a LAN",
        // Joins and PIM.
        "joined by routers", "joined beside a flow", "joined for any source", "joined for a source",
        "flow beside joins", "no-listener", "group counted as ingress", "group counted as egress",
        "signalling between routers", "wrong-interface", "group-boundary",
        // Fragments.
        "IPv4 in its own fragments", "outer-fragmented", "reassembled", "fragments out of order",
        "fragment-duplicate", "fragment-overlap", "fragment-missing", "bad-fragment",
        // Liveness.
        "probe-answered", "probe-refused", "answer heard", "probe while leaving"};
    if (options.global != EdgeEncapsulation::mpls)
        names.insert("backup by a tunnel");
    if (options.global == EdgeEncapsulation::bierv6)
        names.insert({"encrypted", "decrypted", "unprotected", "outside source on an access port",
                      "outside source on a core port", "forbidden-bfer", "forbidden-sub-domain"});
    if (options.oversize == RouterModel::Oversize::automatic)
        names.insert(has_outer_source(options.global) ? "packet-too-big-sent"
                                                      : "IPv6 in its own fragments");
    return names;
}

} // namespace

ModelledDomain modelled_edge(const EdgeOptions& options) {
    return {fmt::format("an edge in {}, {} and {}", name_in_file(options.global),
                        name_in_file(options.lan), name_in_file(options.red)),
            edge_file(options),
            edge_model(options),
            {"core0", "core2", "core3", "acc0", "acc0", "acc1", "acc2", "acc2", "acc3", "acc4",
             "lan0", "lan1", "red0", "red1"},
            reached_at_edge(options)};
}

} // namespace bier::test
