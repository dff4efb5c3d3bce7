#include "signalling/own_infos.hpp"

#include "base/bits.hpp"
#include "base/error.hpp"

namespace bier::signalling {
namespace {

// It reaches as far as it can without running into the router's next BIFT-id.
protocols::BiftRange own_range(const Domain& file, const Router& self,
                               const SubDomain& sub_domain) {
    const BiftIds ids = self.in(sub_domain.id).bift_ids_for(sub_domain);
    if (!ids.listed.empty())
        fail("{} tells BIFT-ids as ranges, so sub-domain {} cannot have a list of them",
             file.igp.protocol == Protocol::isis ? "IS-IS" : "OSPF", number(sub_domain.id));
    std::uint32_t end = max_bift_id + 1;
    for (const SubDomain& other : file.sub_domains) {
        const BiftIds theirs = self.in(other.id).bift_ids_for(other);
        for (const BiftId id : theirs.listed.empty() ? std::vector{theirs.base} : theirs.listed)
            if (id > ids.base)
                end = std::min(end, number(id));
    }
    const std::uint32_t sets = ((UINT16_MAX - 1U) / number(sub_domain.bsl)) + 1;
    return {sub_domain.bsl, ids.base,
            static_cast<SetId>(std::min({end - number(ids.base), sets, max_sets}) - 1)};
}

} // namespace

std::vector<protocols::BierInfo> own_infos(const Domain& file, RouterIndex node) {
    const Router& self = file.router(node);
    std::map<SubDomainId, protocols::BierInfo> by_id;
    for (const SubDomain& sub_domain : file.sub_domains) {
        if (!file.learns_routers(sub_domain.id))
            continue;
        const Identity& identity = self.in(sub_domain.id);
        protocols::BierInfo& info = by_id[sub_domain.id];
        info.prefix = identity.bfr_prefix;
        info.sub_domain = sub_domain.id;
        info.bfr_id = identity.bfr_id.value_or(BfrId{});
        const bool has_labels = encapsulations::of(sub_domain.encapsulation).has_labels;
        (has_labels ? info.labels : info.ranges).push_back(own_range(file, self, sub_domain));
        if (!has_labels && !identity.bfr_prefix.is_ipv4()) {
            info.end_bier = identity.bfr_prefix;
            info.prefix = self.source.is_ipv4() ? identity.bfr_prefix : self.source;
        }
    }
    std::vector<protocols::BierInfo> infos;
    infos.reserve(by_id.size());
    for (auto& [id, info] : by_id)
        infos.push_back(std::move(info));
    return infos;
}

void add_esis(std::vector<protocols::BierInfo>& infos, const std::set<Esi>& esis) {
    std::ranges::stable_partition(infos, [](const auto& info) { return info.labels.empty(); });
    if (!infos.empty())
        infos[0].esis.assign(esis.begin(), esis.end());
}

} // namespace bier::signalling
