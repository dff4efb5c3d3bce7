#include "daemon/status.hpp"

#include <nlohmann/json.hpp>

#include "protocols/gmp.hpp"

namespace bier::daemon {

namespace gmp = protocols::gmp;
using Json = nlohmann::ordered_json;

namespace {

Json link_json(const runtime::PimLinkStatus& link) {
    if (link.address == Address{})
        return {};
    Json neighbors = Json::array();
    for (const auto& [address, priority, is_of_domain, groups] : link.neighbors)
        neighbors.push_back({{"address", address.text()},
                             {"dr-priority", priority ? Json(*priority) : Json()},
                             {"is-of-domain", is_of_domain},
                             {"joined-groups", groups}});
    return {{"address", link.address.text()},
            {"designated-router", link.designated_router.text()},
            {"neighbors", neighbors}};
}

} // namespace

std::string igp_status(const runtime::Statistics& statistics) {
    const Protocol protocol = statistics.protocol;
    if (protocol == Protocol::none)
        return Json{{"protocol", nullptr}}.dump();
    Json passed_over = Json::array();
    const std::scoped_lock lock(statistics.mutex);
    for (const bool is_problem : {true, false})
        for (const std::string& reason :
             is_problem ? statistics.igp_reasons.problems : statistics.igp_reasons.harmless)
            passed_over.push_back({{"reason", reason}, {"is-problem", is_problem}});
    return Json{{"protocol", protocol_names.at(number(protocol))},
                {"up", statistics.igp_is_up.load()},
                {"entries", statistics.igp_entries.load()},
                {"malformed", statistics.malformed.load()},
                {"refused", statistics.igp_refused.load()},
                {"problems", statistics.igp_problems.load()},
                {"passed-over", passed_over}}
        .dump();
}

std::string queriers_status(const runtime::Statistics& statistics) {
    const runtime::ListenerStatus status = statistics.listener_status();
    Json list = Json::array();
    for (const auto& [name, port] : status.ports) {
        const auto querier = [&port = port](gmp::Family family) {
            const Address& address = port.queriers.at(number(family));
            return Json{{"address", address != Address{} ? Json(address.text()) : Json()},
                        {"is-this-router", port.is_querier.at(number(family))}};
        };
        Json hits = Json::array();
        for (const auto& [limit, group] : port.limits_hit)
            hits.push_back({{"limit", limit}, {"group", group.text()}});
        list.push_back({{"interface", name},
                        {"igmp", querier(gmp::Family::ipv4)},
                        {"mld", querier(gmp::Family::ipv6)},
                        {"groups", port.groups},
                        {"sources", port.sources},
                        {"refused-groups", port.refused_groups},
                        {"refused-sources", port.refused_sources},
                        {"refused-reports", port.refused_reports},
                        {"refused-any-source", port.refused_any_source},
                        {"limits-hit", hits}});
    }
    return Json{{"queriers", list}, {"unwritten-groups", status.unwritten}}.dump();
}

std::string pim_status(const runtime::Statistics& statistics) {
    runtime::PimStatus status = statistics.listener_status().pim;
    Json ports = Json::array();
    for (const auto& [name, port] : status.ports) {
        ports.push_back({{"interface", name},
                         {"ipv4", link_json(port.links.at(number(gmp::Family::ipv4)))},
                         {"ipv6", link_json(port.links.at(number(gmp::Family::ipv6)))},
                         {"groups", port.groups},
                         {"sources", port.sources},
                         {"asserts", port.asserts},
                         {"refused", port.refused}});
        std::ranges::copy(port.problems, std::back_inserter(status.problems));
    }
    Json rps = Json::array();
    for (const auto& [rp, border] : status.borders)
        rps.push_back({{"address", rp.text()}, {"bfr-id", border ? Json(*border) : Json()}});
    status.refused["unsent"] = statistics.unsent_registers;
    return Json{{"in-use", status.is_in_use},        {"interfaces", ports},
                {"rendezvous-points", rps},          {"streams", status.streams},
                {"registering", status.registering}, {"registers", status.registers},
                {"malformed", status.malformed},     {"refused", status.refused},
                {"problems", status.problems},       {"warnings", status.advice}}
        .dump();
}

} // namespace bier::daemon
