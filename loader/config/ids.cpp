// BFR-ids and BIFT-ids must be unique, and that takes all routers and sub-domains to see.
#include <algorithm>
#include <set>
#include <utility>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

struct Claim {
    const Router* router = nullptr;
    std::uint32_t line = 0;
};

// Returns the BFR-ids in use, each with where it stands.
std::map<BfrId, Field> check_bfr_ids(const Reader& reader, const RouterNames& names,
                                     const Domain& domain, SubDomainId sub_domain) {
    std::vector<Claim> claims(UINT16_MAX + 1);
    std::map<BfrId, Field> used;
    const auto claim = [&](const Router& router, BfrId id, const Field& field) {
        Claim& first = claims[number(id)];
        if (first.router != nullptr) {
            reader.report(field, "duplicate bfr-id {}; router {} has it on line {}", number(id),
                          quote(first.router->name), first.line);
            return false;
        }
        first = {&router, field.node->position.line};
        used.emplace(id, field);
        return true;
    };
    for (std::uint32_t i = 0; i < domain.routers.size(); i++) {
        const Router& router = domain.routers[i];
        const Identity& identity = router.in(sub_domain);
        const IdentityFields& fields = names.fields(RouterIndex{i}).in(sub_domain);
        if (identity.bfr_id)
            claim(router, *identity.bfr_id, fields.bfr_id);
        for (const BfrId id : ids_in(identity.static_bfr_ids))
            if (!claim(router, id, fields.static_bfr_ids))
                break;
    }
    return used;
}

std::set<SetId> sets_of(const Reader& reader, const std::map<BfrId, Field>& used,
                        const SubDomain& sub_domain) {
    const std::uint32_t highest = max_sets * number(sub_domain.bsl);
    std::set<SetId> sets;
    const Node* reported = nullptr;
    for (const auto& [id, field] : used)
        if (number(id) <= highest)
            sets.insert(set_of(id, sub_domain.bsl));
        else if (std::exchange(reported, field.node) != field.node)
            reader.report(
                field, "bfr-id {} is beyond the {} sets of sub-domain {}; bsl {} reaches {}",
                number(id), max_sets, number(sub_domain.id), number(sub_domain.bsl), highest);
    // Labels are a range without gaps (RFC 8296 section 2.1.1.1).
    if (encapsulations::of(sub_domain.encapsulation).has_labels)
        for (std::uint32_t si = sets.empty() ? 0 : number(*sets.rbegin()); si-- > 0;)
            sets.insert(static_cast<SetId>(si));
    return sets;
}

// A set's BIFT-id, unless it cannot have one.
std::optional<BiftId> usable_id(const Reader& reader, const Field& field, const BiftIds& ids,
                                const SubDomain& sub_domain, SetId si) {
    const auto id = ids.of(si);
    if (!id)
        reader.report(field, "no BIFT-id of 20 bits is left for SI {} of sub-domain {}", number(si),
                      number(sub_domain.id));
    else if (encapsulations::of(sub_domain.encapsulation).has_labels &&
             number(*id) < BIER_LEAST_LABEL)
        reader.report(field, "label {} is reserved; the least is {}", number(*id),
                      int{BIER_LEAST_LABEL});
    else
        return id;
    return std::nullopt;
}

struct BiftIdUse {
    const SubDomain* sub_domain;
    SetId si;
    Field own_field;
};

void report_collision(const Reader& reader, const Field& common, BiftId id, const BiftIdUse& first,
                      const BiftIdUse& second) {
    const Field blamed = second.own_field ? second.own_field : first.own_field;
    reader.report(
        blamed ? blamed : common,
        "{} {} stands for both sub-domain {}, bsl {}, SI {} and sub-domain {}, bsl {}, SI {}",
        encapsulations::of(second.sub_domain->encapsulation).has_labels
            ? "the label ranges overlap: label"
            : "BIFT-id",
        number(id), number(first.sub_domain->id), number(first.sub_domain->bsl), number(first.si),
        number(second.sub_domain->id), number(second.sub_domain->bsl), number(second.si));
}

// The BIFT-ids that one router expects. `own` is null for those of routers without their own.
void check_bift_ids(const Reader& reader, const Domain& domain, const std::vector<Field>& common,
                    const std::vector<std::set<SetId>>& sets, const Router& router,
                    const RouterFields* own) {
    std::map<BiftId, BiftIdUse> uses;
    for (std::size_t i = 0; i < domain.sub_domains.size(); i++) {
        const SubDomain& sub_domain = domain.sub_domains[i];
        const BiftIds ids = router.in(sub_domain.id).bift_ids_for(sub_domain);
        Field own_field;
        if (own != nullptr && own->in(sub_domain.id).bift_ids.contains(sub_domain.bsl))
            own_field = own->in(sub_domain.id).bift_ids.at(sub_domain.bsl);
        for (const SetId si : sets[i]) {
            const auto id =
                usable_id(reader, own_field ? own_field : common[i], ids, sub_domain, si);
            if (!id)
                break;
            const BiftIdUse use{&sub_domain, si, own_field};
            if (const auto [entry, is_new] = uses.try_emplace(*id, use); !is_new) {
                report_collision(reader, common[i], *id, entry->second, use);
                break;
            }
        }
    }
}

} // namespace

void check_ids(const Reader& reader, const std::vector<Field>& sub_domains,
               const RouterNames& names, const Domain& domain) {
    std::vector<std::set<SetId>> sets;
    sets.reserve(domain.sub_domains.size());
    for (const SubDomain& sub_domain : domain.sub_domains)
        sets.push_back(
            sets_of(reader, check_bfr_ids(reader, names, domain, sub_domain.id), sub_domain));
    check_bift_ids(reader, domain, sub_domains, sets, Router{}, nullptr);
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        if (std::ranges::any_of(domain.routers[i].identities, [](const auto& identity) {
                return !identity.second.bift_ids.empty();
            }))
            check_bift_ids(reader, domain, sub_domains, sets, domain.routers[i],
                           &names.fields(RouterIndex{i}));
}

} // namespace bier::config
