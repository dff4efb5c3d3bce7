// Neighbour nK has BFR-id 10 + K and lies behind core<K - 1>, but the last three share core11.
// core5 has no routes, and core4 an MTU of 1280.
#include "datapath/modelled_domain.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "config/domain.hpp"

namespace bier::test {
namespace {

using Modelled = RouterModel::Encapsulation;

constexpr unsigned modelled_neighbors = 14;

// Sets with few neighbours and with many.
const std::map<unsigned, unsigned> behind_neighbors{{1, 1},    {64, 2},  {65, 3},   {128, 3},
                                                    {256, 14}, {257, 1}, {300, 13}, {512, 5},
                                                    {1024, 2}, {1025, 6}};

const std::map<unsigned, RouterModel::SubDomain> modelled_sub_domains{
    {0, {256, Modelled::bierv6}},  {1, {64, Modelled::ethernet}}, {2, {128, Modelled::multicast}},
    {3, {1024, Modelled::bierv6}}, {4, {64, Modelled::mpls}},     {5, {256, Modelled::udp_ipv4}},
    {6, {128, Modelled::udp_ipv6}}};

std::vector<RouterModel::Flow> flows_in(const std::set<unsigned>& sub_domains) {
    std::vector<RouterModel::Flow> flows{
        {"", address("239.1.1.1"), address("192.0.2.8"), 0, {12}},
        {"", address("239.1.1.1"), {}, 0, {11, 23, 256, 257, 300}},
        {"red", address("239.1.1.1"), {}, 0, {1, 65}},
        {"", address("239.129.1.3"), {}, 1, {64, 65}},
        {"", address("232.1.1.5"), {}, 3, {16, 1024, 1025}},
        {"", address("ff3e::1"), address("2001:db8:c::7"), 2, {11, 13}},
        {"", address("ff05::3"), {}, 1, {12}},
        {"", address("239.1.1.15"), {}, 0, {12, 15}},
        {"", address("ff05::15"), {}, 0, {12, 15}},
        {"red", address("ff05::3"), {}, 0, {300}}};
    for (const unsigned id : {4U, 5U, 6U}) {
        flows.push_back({"", address(fmt::format("239.1.1.{}", id)), {}, id, {13, 22, 23, 300}});
        flows.push_back({"", address(fmt::format("ff05::{}", id)), {}, id, {11, 12, 13, 16}});
    }
    std::erase_if(flows, [&](const auto& flow) { return !sub_domains.contains(flow.sub_domain); });
    return flows;
}

struct ModelledRouter {
    std::string name;
    Address end_bier;
    Address ipv4;
    std::optional<Address> red{};                // its source in that service
    std::map<unsigned, unsigned> first_labels{}; // by sub-domain
    RouterModel::Dialect dialect = RouterModel::Dialect::rfc;
};

// By BFR-id. Only a domain with BIERv6 has the service.
std::map<unsigned, ModelledRouter> routers_in(const std::set<unsigned>& sub_domains) {
    std::map<unsigned, ModelledRouter> routers;
    const auto add = [&](unsigned id, const std::string& name, const std::string& end_bier) {
        routers[id] = {name, address(end_bier),
                       address(fmt::format("198.18.{}.{}", id / 256, id % 256))};
        if (sub_domains.contains(0) && !name.starts_with('n'))
            routers[id].red = address(fmt::format("2001:db8:1::{}", id));
    };
    add(9, "dut", "2001:db8:b::9");
    for (unsigned k = 1; k <= modelled_neighbors; k++) {
        add(10 + k, fmt::format("n{}", k), fmt::format("2001:db8:b::a:{}", k));
        for (const unsigned id : sub_domains)
            if (id >= 4)
                routers[10 + k].first_labels[id] = (k * 1000) + (id * 100);
    }
    for (const auto& [id, k] : behind_neighbors)
        add(id, fmt::format("e{}", id), fmt::format("2001:db8:b::e:{}", id));
    routers[12].dialect = RouterModel::Dialect::freertr;
    routers[13].dialect = RouterModel::Dialect::vpp;
    return routers;
}

using OrderedJson = nlohmann::ordered_json;

OrderedJson entry_of(unsigned bfr_id, const ModelledRouter& router,
                     const std::set<unsigned>& sub_domains) {
    OrderedJson entry{{"bfr-id", bfr_id},
                      {"end-bier", router.end_bier.text()},
                      {"dialect", dialect_names.at(static_cast<std::size_t>(router.dialect))}};
    if (router.red)
        entry["services"]["red"]["source"] = router.red->text();
    for (const unsigned id : sub_domains) {
        OrderedJson own{{"id", id}};
        if (id == 5)
            own["bfr-prefix"] = router.ipv4.text();
        if (router.first_labels.contains(id))
            own["bift-id"] = router.first_labels.at(id);
        if (own.size() > 1)
            entry["sub-domains"].push_back(own);
    }
    return entry;
}

OrderedJson entry_of(const RouterModel::Flow& flow,
                     const std::map<unsigned, ModelledRouter>& routers) {
    OrderedJson entry{
        {"group", flow.group.text()}, {"from", "dut"}, {"sub-domain", flow.sub_domain}};
    if (flow.source)
        entry["source"] = flow.source->text();
    if (!flow.service.empty())
        entry["service"] = flow.service;
    for (const unsigned id : flow.to)
        entry["to"].push_back(routers.at(id).name);
    return entry;
}

std::string tree_file(const std::set<unsigned>& sub_domains) {
    OrderedJson json = OrderedJson::parse(
        R"({"oversize": "refuse", "routers": {"dut": {"access": ["acc0", "acc1"]}}})");
    for (const unsigned id : sub_domains) {
        const RouterModel::SubDomain& sub_domain = modelled_sub_domains.at(id);
        json["sub-domains"].push_back({{"id", id},
                                       {"bsl", sub_domain.bsl},
                                       {"encapsulation", name_in_file(sub_domain.encapsulation)}});
    }
    const auto routers = routers_in(sub_domains);
    for (const auto& [id, router] : routers)
        json["routers"][router.name].update(entry_of(id, router, sub_domains));
    for (unsigned port = 0; port < 12; port++)
        json["routers"]["dut"]["core"].push_back(fmt::format("core{}", port));
    if (sub_domains.contains(0)) {
        json["services"]["red"] = OrderedJson::object();
        json["routers"]["dut"]["services"]["red"]["access"].push_back("acc2");
    } else {
        json["routers"]["dut"]["access"].push_back("acc2");
    }
    for (unsigned k = 1; k <= modelled_neighbors; k++) {
        OrderedJson link{{"between", OrderedJson::array({"dut", fmt::format("n{}", k)})}};
        if (sub_domains.contains(2))
            link["destination"] = k == 1 ? "multicast" : "unicast";
        json["links"].push_back(link);
    }
    for (const auto& [id, k] : behind_neighbors)
        json["links"].push_back(OrderedJson::array({fmt::format("n{}", k), routers.at(id).name}));
    for (const RouterModel::Flow& flow : flows_in(sub_domains))
        json["flows"].push_back(entry_of(flow, routers));
    std::string file = modelled_settings;
    for (const auto& [key, value] : json.items())
        file += fmt::format("{}: {}\n", key, value.dump());
    return file;
}

RouterModel tree_model(const std::set<unsigned>& sub_domains) {
    const auto routers = routers_in(sub_domains);
    const ModelledRouter& self = routers.at(9);
    RouterModel model = model_with_settings();
    if (self.red)
        model.services["red"].source = *self.red;
    for (const unsigned id : sub_domains)
        model.sub_domains[id] = modelled_sub_domains.at(id);
    model.flows = flows_in(sub_domains);
    for (const std::string port : {"acc0", "acc1", "acc2"})
        model.ports[port] = {1500, port == "acc2" && self.red ? "red" : ""};
    for (unsigned k = 1; k <= modelled_neighbors; k++) {
        const ModelledRouter& neighbor = routers.at(10 + k);
        const std::string port = fmt::format("core{}", std::min(k - 1, 11U));
        model.ports[port] = {port == "core4" ? 1280U : 1700U, {}, k == 3};
        model.bift[10 + k] = {neighbor.name};
        model.neighbors[neighbor.name] = {port == "core5" ? std::vector<std::string>{}
                                                          : std::vector{port},
                                          neighbor.end_bier,
                                          neighbor.ipv4,
                                          k == 1,
                                          neighbor.dialect,
                                          neighbor.first_labels};
    }
    for (const auto& [id, k] : behind_neighbors)
        model.bift[id] = {fmt::format("n{}", k)};
    for (const auto& [id, one] : routers) {
        model.sources[one.end_bier] = "";
        if (sub_domains.contains(5))
            model.sources[one.ipv4] = "";
        if (one.red)
            model.sources[*one.red] = "red";
    }
    return model;
}

} // namespace

ModelledDomain modelled_tree(const std::set<unsigned>& sub_domains, std::size_t counters) {
    return {fmt::format("a tree with the sub-domains {}", fmt::join(sub_domains, " ")),
            tree_file(sub_domains),
            tree_model(sub_domains),
            {"core0", "core0", "core2", "acc0", "acc0", "acc2"},
            {"probe-answered", "probe-refused"},
            counters};
}

} // namespace bier::test
