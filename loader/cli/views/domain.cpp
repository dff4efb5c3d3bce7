// `show sub-domains`, `show services` and `show boundary`.
#include "cli/views/views.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/views/table.hpp"

namespace bier::cli {
namespace {

// What every route to a neighbour carries. Nothing if there is no route and no `mtu`.
std::optional<std::uint32_t> max_payload(const router::Manifest& manifest,
                                         const routing::LocalSubDomain& local) {
    std::optional<std::uint32_t> least = manifest.outline.settings.mtu;
    for (const routing::Reachability& neighbor : manifest.reachability)
        for (const routing::NextHop& hop : neighbor.next_hops)
            least = std::min(least.value_or(UINT16_MAX), manifest.mtu_of(hop).size);
    if (!least)
        return std::nullopt;
    return payload_in(*least, local);
}

std::string type_of(const routing::LocalService& service) {
    return service.is_ethernet ? "ethernet" : "ip";
}

std::vector<std::string> ports_of(const router::Manifest& manifest,
                                  const routing::LocalService& service) {
    std::vector<std::string> names;
    for (const routing::Port& port : manifest.ports)
        if (port.is_access() && port.service == service.name)
            names.push_back(port.name);
    return names;
}

// Nothing for an empty list.
std::string line_of(const std::string& label, const Prefixes& groups) {
    return groups.empty() ? "" : fmt::format("{}: {}\n", label, list_text(texts_of(groups)));
}

} // namespace

Json sub_domains_json(const router::State& state) {
    Json list = Json::array();
    for (const auto& [id, local] : state.manifest.outline.sub_domains)
        list.push_back({{"id", id},
                        {"encapsulation", encapsulations::of(local.encapsulation).name},
                        {"bsls", local.bsls},
                        {"bfr-id", or_null(local.bfr_id)},
                        {"end-bier", local.bfr_prefix.text()},
                        {"bfr-prefix", local.bfr_prefix.text()},
                        {"bfers", local.bfers.size()},
                        {"max-payload", or_null(max_payload(state.manifest, local))}});
    return {{"sub-domains", list}, {"option-type", state.manifest.outline.settings.option_type}};
}

std::string sub_domains_text(const router::State& state) {
    Table table({">Sub-domain", "Encapsulation", "Option type", "BSL", ">BFR-id",
                 state.manifest.outline.bfr_prefix_name(), ">BFERs", ">Max payload"});
    for (const auto& [id, local] : state.manifest.outline.sub_domains) {
        const auto& traits = encapsulations::of(local.encapsulation);
        std::vector<std::uint32_t> bsls;
        std::ranges::transform(local.bsls, std::back_inserter(bsls), number<Bsl>);
        const auto payload = max_payload(state.manifest, local);
        table.add({std::to_string(number(id)), std::string(traits.name),
                   traits.has_option_type
                       ? fmt::format("{:#04x}", state.manifest.outline.settings.option_type)
                       : "",
                   fmt::to_string(fmt::join(bsls, ", ")),
                   local.bfr_id ? std::to_string(number(*local.bfr_id)) : "-",
                   local.bfr_prefix.text(), std::to_string(local.bfers.size()),
                   payload ? std::to_string(*payload) : "-"});
    }
    return table.text();
}

Json services_json(const router::State& state) {
    Json list = Json::array();
    for (const routing::LocalService& service : state.manifest.outline.services)
        list.push_back({{"name", or_null(service.name)},
                        {"type", type_of(service)},
                        {"source", service.source.text()},
                        {"access", ports_of(state.manifest, service)}});
    return {{"services", list}};
}

std::string services_text(const router::State& state) {
    Table table({"Service", "Type", "Source", "Access"});
    for (const routing::LocalService& service : state.manifest.outline.services)
        table.add({service.name.empty() ? "(global)" : service.name, type_of(service),
                   service.source.text(), list_text(ports_of(state.manifest, service))});
    return table.text();
}

Json boundary_json(const router::State& state) {
    const Settings& settings = state.manifest.outline.settings;
    Json outside = Json::array();
    for (const routing::Permit& permit : state.manifest.outline.permits)
        outside.push_back({{"name", permit.name},
                           {"source", permit.source.text()},
                           {"router", permit.router},
                           {"sub-domain", permit.sub_domain},
                           {"bfr-ids", permit.bfr_ids ? Json(ids_in(*permit.bfr_ids)) : Json()}});
    Json boundaries = Json::object();
    for (const auto& [port, groups] : state.manifest.outline.group_boundaries)
        boundaries[port] = texts_of(groups);
    return {{"end-bier-block",
             settings.end_bier_block ? Json(settings.end_bier_block->text()) : Json()},
            {"trusted-sources", texts_of(settings.trusted_sources)},
            {"outside-sources", outside},
            {"host-groups", texts_of(settings.host_groups)},
            {"local-groups", texts_of(settings.local_groups)},
            {"group-boundaries", boundaries}};
}

std::string boundary_text(const router::State& state) {
    const Settings& settings = state.manifest.outline.settings;
    std::vector<std::string> trusted = texts_of(settings.trusted_sources);
    trusted.insert(trusted.begin(), "the routers' sources");
    Table table({"Outside source", "Address", "Enters at", ">Sub-domain", "BFR-ids"});
    for (const routing::Permit& permit : state.manifest.outline.permits)
        table.add({permit.name, permit.source.text(), permit.router,
                   std::to_string(number(permit.sub_domain)),
                   permit.bfr_ids ? ranges_text(ids_in(*permit.bfr_ids)) : "all"});
    std::string groups = line_of("Host groups", settings.host_groups) +
                         line_of("Groups that cross no port", settings.local_groups);
    for (const auto& [port, prefixes] : state.manifest.outline.group_boundaries)
        groups += line_of("Groups that do not cross " + port, prefixes);
    const std::string address = state.manifest.outline.bfr_prefix_name();
    return fmt::format(
        "Access ports refuse packets for: {}\n{} accepts packets from: {}\n{}{}",
        settings.end_bier_block ? settings.end_bier_block->text() : "this router's " + address,
        address, list_text(trusted), groups, table.empty() ? "" : "\n" + table.text());
}

} // namespace bier::cli
