// What automatic membership has learned, and the queriers that learn it.

#include <fmt/format.h>

#include "cli/views/table.hpp"
#include "cli/views/views.hpp"
#include "daemon/control.hpp"
#include "kernel/group_table.hpp"

namespace bier::cli {
namespace {

std::string word_or(const Json& value, const char* otherwise) {
    return value.is_null() ? otherwise : value.get<std::string>();
}

} // namespace

Json groups_json(const router::State& state) {
    net::Netlink netlink;
    const auto table = kernel::GroupTable::of(router::open_router(netlink));
    std::map<routing::CounterSlot, std::string> names;
    for (const auto& [name, slot] : state.manifest.port_slots)
        names[slot] = name;
    Json list = Json::array();
    const auto add = [&](const FlowKey& key, const routing::OutgoingList& outgoing) {
        std::set<std::string> ports;
        for (const routing::CounterSlot slot : outgoing.ports)
            ports.insert(names[slot]);
        list.emplace_back(key_json(key))
            .update({{"interfaces", ports},
                     {"to-bfr-ids", outgoing.routers},
                     {"static", outgoing.is_pinned}});
    };
    const routing::Groups all = table ? table->read() : routing::Groups{};
    for (const routing::LocalService& service : state.manifest.outline.services)
        for (const auto& [id, groups] : all) {
            if (!is_of_service(id, service.name))
                continue;
            for (const auto& [group, lists] : groups)
                for (const auto& [source, outgoing] : lists)
                    if (source != Address{})
                        add({service.name, group, source}, outgoing);
                    else if (outgoing != routing::OutgoingList{})
                        add({service.name, group}, outgoing);
        }
    return {{"groups", list}};
}

std::string groups_text(const router::State& state) {
    Table table({"Service", "Group", "Source", "Listeners on", "To BFR-ids"});
    for (const Json shown = groups_json(state); const Json& entry : shown["groups"])
        table.add({word_or(entry["service"], ""), entry["group"], word_or(entry["source"], "*"),
                   entry["static"] == true ? "all (static)" : list_text(entry["interfaces"]),
                   ranges_text(entry["to-bfr-ids"])});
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
