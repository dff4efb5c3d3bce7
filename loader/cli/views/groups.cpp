// What automatic membership has learned, and the queriers that learn it.

#include <fmt/format.h>

#include "base/clock.hpp"
#include "cli/views/table.hpp"
#include "cli/views/views.hpp"
#include "daemon/control.hpp"
#include "kernel/group_table.hpp"

namespace bier::cli {
namespace {

std::string word_or(const Json& value, const char* otherwise) {
    return value.is_null() ? otherwise : value.get<std::string>();
}

Json traffic_json(const kernel::Traffic& traffic) {
    Json json{{"packets", traffic.total.packets},
              {"bytes", traffic.total.bytes},
              {"packets-per-second", traffic.rate.packets},
              {"bytes-per-second", traffic.rate.bytes},
              {"last-packet", nullptr},
              {"last-packet-seconds", nullptr}};
    if (traffic.age) {
        json["last-packet"] = time_text(std::chrono::system_clock::now() - *traffic.age);
        json["last-packet-seconds"] = std::chrono::duration<double>(*traffic.age).count();
    }
    return json;
}

// A line for each direction that has had a packet.
void add_group_rows(const Json& entry, Table& table) {
    std::vector<std::string> row{
        word_or(entry["service"], ""), entry["group"], word_or(entry["source"], "*"),
        entry["static"] == true ? "all (static)" : list_text(entry["interfaces"]),
        ranges_text(entry["to-bfr-ids"])};
    if (entry["ingress"]["packets"] == 0 && entry["egress"]["packets"] == 0)
        return table.add(row);
    for (const char* role : {"ingress", "egress"}) {
        const Json& traffic = entry[role];
        if (traffic["packets"] == 0)
            continue;
        const std::vector<std::string> blank(row.size());
        row.insert(row.end(),
                   {role, traffic["packets"].dump(), traffic["bytes"].dump(),
                    traffic["packets-per-second"].dump(),
                    fmt::format("{:.3f}", traffic["bytes-per-second"].get<double>() * 8 / 1e6),
                    fmt::format("{:.1f} s ago", traffic["last-packet-seconds"].get<double>())});
        table.add(std::exchange(row, blank));
    }
}

} // namespace

Json groups_json(const router::State& state) {
    net::Netlink netlink;
    const auto table = kernel::GroupTable::of(router::open_router(netlink));
    std::map<routing::CounterSlot, std::string> names;
    for (const auto& [name, slot] : state.manifest.port_slots)
        names[slot] = name;
    Json list = Json::array();
    kernel::TrafficByGroup traffic = table ? table->read_traffic() : kernel::TrafficByGroup{};
    const auto add = [&](routing::GroupsId id, const FlowKey& key,
                         const routing::OutgoingList& outgoing) {
        const auto [ingress, egress] = traffic[{id, key.group, key.source.value_or(Address{})}];
        std::set<std::string> ports;
        for (const routing::CounterSlot slot : outgoing.ports)
            ports.insert(names[slot]);
        list.emplace_back(key_json(key))
            .update({{"interfaces", ports},
                     {"to-bfr-ids", outgoing.routers},
                     {"static", outgoing.is_pinned},
                     {"ingress", traffic_json(ingress)},
                     {"egress", traffic_json(egress)}});
    };
    const routing::Groups all = table ? table->read() : routing::Groups{};
    for (const routing::LocalService& service : state.manifest.outline.services)
        for (const auto& [id, groups] : all) {
            if (!is_of_service(id, service.name))
                continue;
            for (const auto& [group, lists] : groups)
                for (const auto& [source, outgoing] : lists)
                    if (source != Address{})
                        add(id, {service.name, group, source}, outgoing);
                    else if (outgoing != routing::OutgoingList{})
                        add(id, {service.name, group}, outgoing);
        }
    return {{"groups", list}};
}

std::string groups_text(const router::State& state) {
    Table table({"Service", "Group", "Source", "Listeners on", "To BFR-ids", "As", ">Packets",
                 ">Bytes", ">Packets/s", ">Mbit/s", ">Last packet"});
    for (const Json shown = groups_json(state); const Json& entry : shown["groups"])
        add_group_rows(entry, table);
    return table.empty() ? "No group has been joined.\n" : table.text();
}

Json queriers_json(const router::State& state) {
    return state.has_daemon ? Json::parse(daemon::ask_for_status("queriers"))
                            : Json{{"queriers", Json::array()}, {"unwritten-groups", 0}};
}

std::string queriers_text(const router::State& state) {
    const Json shown = queriers_json(state);
    Table table({"Interface", "IGMP querier", "MLD querier", ">Groups", ">Sources",
                 ">Refused groups", ">Refused sources", ">Refused reports"});
    for (const Json& port : shown["queriers"]) {
        const auto querier = [&](const char* key) {
            return port[key]["is-this-router"] == true
                       ? "this router"
                       : word_or(port[key]["address"], "one without an address");
        };
        table.add({port["interface"], querier("igmp"), querier("mld"), port["groups"].dump(),
                   port["sources"].dump(), port["refused-groups"].dump(),
                   port["refused-sources"].dump(), port["refused-reports"].dump()});
    }
    if (table.empty())
        return "No querier runs; that takes 'membership: auto' and the daemon.\n";
    const std::size_t unwritten = shown["unwritten-groups"];
    return table.text() + (unwritten != 0 ? fmt::format("The table has no room for {}.\n",
                                                        count_of(unwritten, "group"))
                                          : "");
}

} // namespace bier::cli
