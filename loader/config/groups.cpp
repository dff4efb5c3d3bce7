// The keys that list prefixes of groups, or say how a port learns them.
#include <algorithm>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

constexpr std::size_t max_group_prefixes = 256; // each becomes a route, or an entry for every port

// All of it, and not just its first address.
bool is_multicast(const Prefix& prefix) {
    return prefix.address.is_multicast() &&
           prefix.wire_length() >= (prefix.address.is_ipv4() ? 4 : 8);
}

} // namespace

std::optional<Prefix> read_group_prefix(const Reader& reader, const Field& field) {
    const auto text = reader.text(field);
    if (!text)
        return std::nullopt;
    const auto prefix = Prefix::parse(*text);
    const std::string entry =
        fmt::format("{} {}{}", field.name, field.name == "group" ? "" : "entry ", quote(*text));
    if (!prefix)
        reader.report(field, "{} is not a prefix, such as 239.0.0.0/8 or ff1e::/16", entry);
    else if (!is_multicast(*prefix))
        reader.report(field, "{} is not multicast; groups lie in 224.0.0.0/4 and ff00::/8", entry);
    else if (*prefix != prefix->without_host_bits())
        reader.report(field, "{} has bits set beyond its length; the prefix is {}", entry,
                      prefix->without_host_bits().text());
    else if (without({*prefix}, link_local_groups()).empty())
        reader.report(field, "{} is link-local, and such groups never leave their link", entry);
    else
        return prefix;
    return std::nullopt;
}

Prefixes read_group_prefixes(const Reader& reader, const Field& field) {
    Prefixes prefixes;
    const std::vector<Field> items = reader.list(field);
    if (items.size() > max_group_prefixes) {
        reader.report(field, "{} has more than the limit of {} prefixes", field.name,
                      max_group_prefixes);
        return prefixes;
    }
    for (const Field& item : items)
        if (const auto prefix = read_group_prefix(reader, item))
            prefixes.push_back(*prefix);
    return prefixes;
}

std::map<std::string, Prefixes> read_group_boundaries(const Reader& reader, const Field& field,
                                                      const Router& router, const Domain& domain) {
    std::map<std::string, Prefixes> boundaries;
    for (const auto& [key, value] : reader.entries(field)) {
        const std::string name(key->text);
        std::vector<std::string> ports = router.all_access();
        if (router.host_interface)
            ports.push_back(*router.host_interface);
        if (std::ranges::count(ports, name) == 0)
            reader.report({"", key}, "{} is not an access or host interface of router {}{}",
                          quote(name), quote(router.name), reader.suggest(name, ports));
        else if (const Service* service = domain.find_service(router.service_of(name));
                 service != nullptr && service->is_ethernet)
            reader.report({"", key}, "{} is in an Ethernet service, which floods all groups",
                          quote(name));
        boundaries[name] = read_group_prefixes(reader, {field.name, value});
    }
    return boundaries;
}

std::map<std::string, QuerierVersions> read_queriers(const Reader& reader, const Field& field,
                                                     const Router& router) {
    std::map<std::string, QuerierVersions> queriers;
    for (const auto& [key, value] : reader.entries(field)) {
        const std::string name(key->text);
        if (const auto ports = router.all_access(); std::ranges::count(ports, name) == 0)
            reader.report({"", key}, "{} is not an access interface of router {}{}", quote(name),
                          quote(router.name), reader.suggest(name, ports));
        const Mapping keys = reader.mapping({field.name, value}, {"igmp-version", "mld-version"});
        auto& [igmp, mld] = queriers[name];
        igmp = reader.integer<std::uint8_t>(keys.optional("igmp-version"), 1, 3).value_or(igmp);
        mld = reader.integer<std::uint8_t>(keys.optional("mld-version"), 1, 2).value_or(mld);
    }
    return queriers;
}

} // namespace bier::config
