#include "config/domain.hpp"

#include <algorithm>
#include <set>

#include "base/error.hpp"
#include "base/spelling.hpp"
#include "base/text.hpp"

namespace bier {

std::vector<BfrId> ids_in(const std::vector<BfrIdRange>& ranges) {
    std::vector<BfrIdRange> sorted = ranges;
    std::ranges::sort(sorted);
    std::vector<BfrId> ids;
    for (const auto& [first, last] : sorted)
        for (std::uint32_t id = std::max(number(first), ids.empty() ? 0 : number(ids.back()) + 1);
             id <= number(last); id++)
            ids.push_back(static_cast<BfrId>(id));
    return ids;
}

std::optional<BiftId> BiftIds::of(SetId si) const {
    if (!listed.empty())
        return number(si) < listed.size() ? std::optional(listed[number(si)]) : std::nullopt;
    const std::uint32_t id = number(base) + number(si);
    return id <= max_bift_id && si <= max_si.value_or(si) ? std::optional(BiftId{id})
                                                          : std::nullopt;
}

BiftIds Identity::bift_ids_for(const SubDomain& sub_domain) const {
    if (const auto own = bift_ids.find(sub_domain.bsl); own != bift_ids.end())
        return own->second;
    return sub_domain.bift_ids.value_or(BiftIds{bsl_sd_si(sub_domain.bsl, sub_domain.id, SetId{})});
}

const Identity& Router::in(SubDomainId sub_domain) const {
    const auto found = identities.find(sub_domain);
    return found != identities.end() ? found->second : *this;
}

std::vector<std::string> Router::all_access() const {
    std::vector<std::string> names = access;
    for (const auto& [service, attachment] : services)
        names.insert(names.end(), attachment.access.begin(), attachment.access.end());
    return names;
}

std::string Router::service_of(const std::string& interface) const {
    for (const auto& [service, attachment] : services)
        if (std::ranges::count(attachment.access, interface) != 0)
            return service;
    return "";
}

std::vector<Address> Router::all_addresses() const {
    std::set<Address> addresses{bfr_prefix, source};
    for (const auto& [sub_domain, identity] : identities)
        addresses.insert(identity.bfr_prefix);
    for (const auto& [service, attachment] : services)
        addresses.insert(attachment.source);
    return {addresses.begin(), addresses.end()};
}

std::string FlowKey::text() const {
    if (is_flood())
        return fmt::format("broadcast and multicast in {}", service);
    return fmt::format("({}, {}){}", source ? source->text() : "*", group_text(),
                       service.empty() ? "" : " in " + service);
}

RouterIndex Domain::index_of(std::string_view name) const {
    const auto found = std::ranges::find(routers, composed(name), &Router::name);
    if (found == routers.end())
        fail("the domain has no router named {}{}", quote(name),
             did_you_mean(name, routers, &Router::name));
    return static_cast<RouterIndex>(found - routers.begin());
}

const SubDomain* Domain::find_sub_domain(SubDomainId id) const {
    const auto found = std::ranges::find(sub_domains, id, &SubDomain::id);
    return found != sub_domains.end() ? &*found : nullptr;
}

const Service* Domain::find_service(std::string_view name) const {
    const auto found = std::ranges::lower_bound(services, name, {}, &Service::name);
    return found != services.end() && found->name == name ? &*found : nullptr;
}

const Service* Domain::owner_of(SubDomainId id) const {
    const SubDomain* sub_domain = find_sub_domain(id);
    if (sub_domain == nullptr || encapsulations::of(sub_domain->encapsulation).keeps_source)
        return nullptr;
    const auto found = std::ranges::find(services, id, &Service::sub_domain);
    return found != services.end() ? &*found : nullptr;
}

bool Domain::learns_routers(SubDomainId id) const {
    if (igp.protocol != Protocol::ospf)
        return igp.protocol == Protocol::isis;
    const SubDomain* sub_domain = find_sub_domain(id);
    return sub_domain != nullptr && encapsulations::of(sub_domain->encapsulation).has_labels &&
           std::ranges::any_of(routers,
                               [&](const Router& one) { return one.in(id).bfr_prefix.is_ipv4(); });
}

bool Domain::learns_any_routers() const {
    return std::ranges::any_of(sub_domains,
                               [&](const SubDomain& one) { return learns_routers(one.id); });
}

bool Domain::learns_all_routers() const {
    return std::ranges::all_of(sub_domains,
                               [&](const SubDomain& one) { return learns_routers(one.id); });
}

} // namespace bier
