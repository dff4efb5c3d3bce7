// `show pim`.
#include <fmt/format.h>

#include "cli/views/table.hpp"
#include "cli/views/views.hpp"
#include "daemon/control.hpp"

namespace bier::cli {
namespace {

void add_link_rows(const Json& port, const Json& link, Table& table) {
    const auto role = [&](const Json& address) {
        return address == link["designated-router"] ? "DR" : "";
    };
    table.add({port["interface"], link["address"], "this router", role(link["address"])});
    for (const Json& neighbor : link["neighbors"])
        table.add({"", neighbor["address"],
                   neighbor["is-of-domain"] == true ? "of the domain" : "neighbor",
                   role(neighbor["address"]), neighbor["joined-groups"].dump()});
}

} // namespace

Json pim_json(const router::State& state) {
    return state.has_daemon ? Json::parse(daemon::ask_for_status("pim")) : Json{{"in-use", false}};
}

std::string pim_text(const router::State& state) {
    const Json shown = pim_json(state);
    if (shown["in-use"] == false)
        return "PIM is not in use; that takes a router's pim key, and the daemon.\n";
    Table table({"Interface", "Address", "Is", "Role", ">Groups joined there"});
    std::string joins;
    for (const Json& port : shown["interfaces"]) {
        for (const char* family : {"ipv4", "ipv6"})
            if (!port[family].is_null())
                add_link_rows(port, port[family], table);
        joins += fmt::format("The neighbours on {} have joined {}.\n",
                             port["interface"].get<std::string>(),
                             count_of(port["groups"].get<std::size_t>(), "group"));
    }
    std::string text = (table.empty() ? "" : table.text()) + joins;
    for (const Json& rp : shown["rendezvous-points"])
        if (!rp["bfr-id"].is_null())
            text += fmt::format("The RP {} lies behind BFR-id {}.\n",
                                rp["address"].get<std::string>(), rp["bfr-id"].dump());
    text += fmt::format("{} seen here, {} being registered; {} malformed.\n",
                        count_of(shown["streams"].get<std::size_t>(), "stream"),
                        shown["registering"].dump(),
                        count_of(shown["malformed"].get<std::size_t>(), "message"));
    for (const auto& [key, label] :
         {std::pair("problems", "problem"), std::pair("warnings", "note")})
        for (const Json& line : shown[key])
            text += fmt::format("{}: {}\n", label, line.get<std::string>());
    return text;
}

} // namespace bier::cli
