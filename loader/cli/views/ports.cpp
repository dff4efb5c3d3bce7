// `show interfaces` and `show neighbors`.
#include "cli/views/views.hpp"

#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "cli/views/table.hpp"

namespace bier::cli {
namespace {

std::string path_name(bool xdp) {
    return xdp ? "xdp" : "tc";
}

// Empty for the usual: the BFR-prefix.
std::string sent_to(const routing::Neighbor& neighbor, bool uses_group) {
    if (!encapsulations::of(neighbor.encapsulation).crosses_routers)
        return "MAC alone";
    return uses_group ? neighbor.group.text() : "";
}

std::string port_name(const router::Manifest& manifest, IfIndex ifindex) {
    const auto port = std::ranges::find(manifest.ports, ifindex, &routing::Port::ifindex);
    return port != manifest.ports.end() ? port->name : "?";
}

std::string state_text(const routing::NextHop& hop, const router::Heard& heard) {
    if (hop.is_silent && !heard.is_down())
        return "silent";
    return fmt::format(
        "{}{}",
        heard.state == BIER_LIVENESS_UNKNOWN ? "resolved" : router::liveness_names.at(heard.state),
        heard.is_bfds_word ? ", by BFD" : "");
}

std::optional<double> seconds_since(const router::Heard& heard) {
    return heard.age ? std::optional(std::chrono::duration<double>(*heard.age).count())
                     : std::nullopt;
}

} // namespace

Json interfaces_json(const router::State& state) {
    Json list = Json::array();
    for (const routing::Port& port : state.manifest.ports)
        list.push_back({{"name", port.name},
                        {"role", name_of(port.role)},
                        {"service", or_null(port.service)},
                        {"up", port.is_up},
                        {"mtu", port.mtu},
                        {"path", path_name(port.receives_xdp && port.sends_xdp)},
                        {"rx-path", path_name(port.receives_xdp)},
                        {"tx-path", path_name(port.sends_xdp)},
                        {"cpus", port.cpus},
                        {"reason", port.reason}});
    return {{"interfaces", list}};
}

std::string interfaces_text(const router::State& state) {
    Table table({"Interface", "Role", "Service", "State", ">MTU", "Path", "Why"});
    for (const routing::Port& port : state.manifest.ports)
        table.add({port.name, std::string(name_of(port.role)), port.service,
                   port.is_up ? "up" : "down", std::to_string(port.mtu),
                   port.receives_xdp == port.sends_xdp
                       ? path_name(port.sends_xdp)
                       : fmt::format("{} in, {} out", path_name(port.receives_xdp),
                                     path_name(port.sends_xdp)),
                   port.reason});
    return table.text();
}

Json neighbors_json(const router::State& state) {
    const router::Manifest& manifest = state.manifest;
    Json list = Json::array();
    for (std::size_t i = 0; i < manifest.outline.neighbors.size(); i++) {
        const auto& [next_hops, uses_group, problem, has_route, onward, is_behind_another] =
            manifest.reachability.at(i);
        Json hops = Json::array();
        for (const routing::NextHop& hop : next_hops)
            hops.push_back({{"interface", port_name(manifest, hop.ifindex)},
                            {"via", hop.gateway.text()},
                            {"mac", hop.mac.text()},
                            {"mtu", manifest.mtu_of(hop).size},
                            {"mtu-from", name_of(manifest.mtu_of(hop).source)},
                            {"silent", hop.is_silent}});
        const router::Heard& heard = state.heard.at(manifest.outline.neighbors[i].name);
        list.push_back(
            {{"name", manifest.outline.neighbors[i].name},
             {"end-bier", manifest.outline.neighbors[i].bfr_prefix.text()},
             {"bfr-prefix", manifest.outline.neighbors[i].bfr_prefix.text()},
             {"encapsulation",
              encapsulations::of(manifest.outline.neighbors[i].encapsulation).name},
             {"group", uses_group ? Json(manifest.outline.neighbors[i].group.text()) : Json()},
             {"reachable", !next_hops.empty()},
             {"state", router::liveness_names.at(heard.state)},
             {"by-bfd", heard.is_bfds_word},
             {"last-heard-seconds", or_null(seconds_since(heard))},
             {"agrees", or_null(heard.agrees)},
             {"failures", heard.failures},
             {"next-hops", hops},
             {"problem", or_null(problem)}});
    }
    return {{"neighbors", list}};
}

std::string neighbors_text(const router::State& state) {
    const router::Manifest& manifest = state.manifest;
    Table table({"Neighbor", manifest.outline.bfr_prefix_name(), "Interface", "Via", "MAC",
                 "Sent to", ">MTU", "Known by", ">Heard", "File", "State"});
    for (std::size_t i = 0; i < manifest.outline.neighbors.size(); i++) {
        const auto& [next_hops, uses_group, problem, has_route, onward, is_behind_another] =
            manifest.reachability.at(i);
        std::string name = manifest.outline.neighbors[i].name;
        std::string bfr_prefix = manifest.outline.neighbors[i].bfr_prefix.text();
        const router::Heard& heard = state.heard.at(name);
        const auto age = seconds_since(heard);
        std::string last_heard = age ? fmt::format("{:.1f} s ago", *age) : "";
        std::string file;
        if (heard.agrees)
            file = *heard.agrees ? "agrees" : "differs";
        for (const routing::NextHop& hop : next_hops)
            table.add({std::exchange(name, ""), std::exchange(bfr_prefix, ""),
                       port_name(manifest, hop.ifindex), hop.gateway.text(), hop.mac.text(),
                       sent_to(manifest.outline.neighbors[i], uses_group),
                       std::to_string(manifest.mtu_of(hop).size),
                       std::string(name_of(manifest.mtu_of(hop).source)),
                       std::exchange(last_heard, ""), std::exchange(file, ""),
                       state_text(hop, heard)});
        if (!problem.empty())
            table.add({name, bfr_prefix, "-", "-", "-", "", "", "", last_heard, file,
                       "unreachable: " + problem});
    }
    return table.empty() ? "No neighbors.\n" : table.text();
}

std::vector<std::string> interfaces_by_neighbor(const router::Manifest& manifest) {
    std::vector<std::string> result;
    for (const routing::Reachability& neighbor : manifest.reachability) {
        std::set<std::string> names;
        for (const routing::NextHop& hop : neighbor.next_hops)
            names.insert(port_name(manifest, hop.ifindex));
        result.push_back(names.empty() ? "(unreachable)" : fmt::to_string(fmt::join(names, ", ")));
    }
    return result;
}

} // namespace bier::cli
