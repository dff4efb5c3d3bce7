// The keys for PIM.
#include <algorithm>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

constexpr std::size_t max_rp_ranges = 256;

bool require_joins(const Reader& reader, const Field& field, const Domain& domain) {
    if (field && !domain.auto_membership)
        reader.report(field, "{} needs 'membership: auto'", field.name);
    return field && domain.auto_membership;
}

void read_rendezvous_point(const Reader& reader, const Field& item, PimSettings& settings) {
    const Mapping keys = reader.mapping({"a rendezvous point", item.node}, {"address", "groups"});
    const Field field = keys.required("address");
    const auto address = reader.address(field);
    if (!address)
        return;
    if (address->is_multicast() || !address->is_routable())
        return reader.report(field, "{} is not a routable unicast address", address->text());
    Prefixes groups = read_group_prefixes(reader, keys.optional("groups"));
    if (!keys.optional("groups"))
        groups = {
            Prefix::parse(address->is_ipv4() ? "224.0.0.0/4" : "ff00::/8").value_or(Prefix{})};
    for (const Prefix& prefix : groups)
        if (prefix.address.is_ipv4() != address->is_ipv4())
            reader.report(item, "rendezvous point {} cannot serve {}, of the other IP version",
                          address->text(), prefix.text());
        else if (!settings.rendezvous_points.emplace(prefix, *address).second)
            reader.report(item, "{} has a rendezvous point already", prefix.text());
        else if (settings.rendezvous_points.size() == max_rp_ranges + 1)
            reader.report(item, "the rendezvous points have more than the limit of {} prefixes",
                          max_rp_ranges);
}

} // namespace

std::optional<PimSettings> read_pim(const Reader& reader, const Field& field,
                                    const Domain& domain) {
    if (!require_joins(reader, field, domain))
        return std::nullopt;
    const Mapping keys = reader.mapping(
        field, {"rendezvous-points", "hello-interval", "join-interval", "dr-priority"});
    PimSettings settings;
    const auto read = [&](std::string_view key, std::uint32_t least, std::uint32_t most,
                          std::uint32_t& value) {
        value = reader.integer<std::uint32_t>(keys.optional(key), least, most).value_or(value);
    };
    // A hold time is 3.5 intervals, and has 16 bits.
    read("hello-interval", 1, 18'000, settings.hello_interval);
    read("join-interval", 1, 18'000, settings.join_interval);
    read("dr-priority", 0, UINT32_MAX, settings.dr_priority);
    for (const Field& item : reader.list(keys.optional("rendezvous-points")))
        read_rendezvous_point(reader, item, settings);
    return settings;
}

void read_router_pim(const Reader& reader, const Mapping& keys, const Domain& domain,
                     Router& router) {
    const Field ports = keys.optional("pim");
    for (const Field& item : reader.list(require_joins(reader, ports, domain) ? ports : Field{})) {
        const auto text = reader.text(item);
        if (!text)
            continue;
        const std::string name(*text);
        if (const std::string service = router.service_of(name); !service.empty())
            reader.report(item, "{} is in service {}, and PIM serves only the global table",
                          quote(name), quote(service));
        else if (std::ranges::count(router.access, name) == 0)
            reader.report(item, "{} is not an access interface of router {}{}", quote(name),
                          quote(router.name), reader.suggest(name, router.access));
        else if (!router.pim.insert(name).second)
            reader.report(item, "pim lists {} twice", quote(name));
    }
    const Field sources = keys.optional("pim-sources");
    for (const Field& item :
         reader.list(require_joins(reader, sources, domain) ? sources : Field{}))
        if (const auto prefix = reader.prefix(item))
            router.pim_sources.push_back(*prefix);
    if ((!router.pim.empty() || !router.pim_sources.empty()) && !domain.sub_domains.empty() &&
        !router.in(domain.sub_domains.front().id).bfr_id)
        reader.report(ports ? ports : sources, "router {} needs a bfr-id to speak PIM",
                      quote(router.name));
}

} // namespace bier::config
