// An encapsulation that runs between BFR-prefixes takes its IP version from them, and that needs
// all routers to see.
#include <algorithm>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

using encapsulations::Encapsulation;

void check_family(const Reader& reader, const RouterNames& names, const Domain& domain,
                  const SubDomain& sub_domain) {
    const Router& first = domain.routers.front();
    const Address& model = first.in(sub_domain.id).bfr_prefix;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++) {
        const Address& address = domain.routers[i].in(sub_domain.id).bfr_prefix;
        const Field& field = names.fields(RouterIndex{i}).in(sub_domain.id).bfr_prefix;
        if (field && model != Address{} && address != Address{} &&
            address.family() != model.family())
            reader.report(
                field,
                "sub-domain {} is {}, so its routers need one IP version, but router {} has {}",
                number(sub_domain.id), encapsulations::of(sub_domain.encapsulation).name,
                quote(first.name), model.text());
    }
}

// The programs have one address and one set of parameters for an encapsulation.
void check_agreement(const Reader& reader, const RouterNames& names, const Domain& domain,
                     const SubDomain& sub_domain, const Field& place) {
    const SubDomain& first =
        *std::ranges::find(domain.sub_domains, sub_domain.encapsulation, &SubDomain::encapsulation);
    for (const auto& [key, value] : sub_domain.parameters)
        if (first.parameters.contains(key) && first.parameters.at(key) != value)
            reader.report(place, "sub-domain {} must have the same {} as sub-domain {}",
                          number(sub_domain.id), key, number(first.id));
    for (std::uint32_t i = 0; i < domain.routers.size(); i++) {
        const Address& address = domain.routers[i].in(first.id).bfr_prefix;
        const Field& field = names.fields(RouterIndex{i}).in(sub_domain.id).bfr_prefix;
        if (field && address != domain.routers[i].in(sub_domain.id).bfr_prefix)
            reader.report(
                field,
                "router {} must have the same bfr-prefix in sub-domain {} as in sub-domain {}, {}",
                quote(domain.routers[i].name), number(sub_domain.id), number(first.id),
                address.text());
    }
}

} // namespace

void choose_families(const Reader& reader, const std::vector<Field>& sub_domains,
                     const RouterNames& names, Domain& domain) {
    for (std::size_t i = 0; i < domain.sub_domains.size() && !domain.routers.empty(); i++) {
        SubDomain& sub_domain = domain.sub_domains[i];
        const std::string_view name = encapsulations::of(sub_domain.encapsulation).name;
        const int family = domain.routers.front().in(sub_domain.id).bfr_prefix.family();
        const auto chosen =
            std::ranges::find_if(encapsulations::all(), [&](const Encapsulation& one) {
                return one.name == name && one.family == family;
            });
        if (chosen == encapsulations::all().end())
            continue;
        sub_domain.encapsulation = chosen->id;
        if (domain.find_sub_domain(sub_domain.id) != &sub_domain) // a further BSL of it
            continue;
        check_family(reader, names, domain, sub_domain);
        check_agreement(reader, names, domain, sub_domain, sub_domains[i]);
    }
}

} // namespace bier::config
