#include "routing/tables/tree.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "bier/hash.h"
#include "routing/tables/bifts.hpp"

namespace bier::routing {
namespace {

// Builds each router's real tables, so that it picks among equal paths as the router does.
class TreeWalker {
public:
    TreeWalker(Domain domain, Tree& tree) : domain_(std::move(domain)), tree_(tree) {
        domain_.settings.fast_reroute = FastReroute::off;
        domain_.flows.clear();
        for (std::uint32_t i = 0; i < domain_.routers.size(); i++)
            indexes_[domain_.routers[i].name] = RouterIndex{i};
        const SubDomain& sub_domain = *domain_.find_sub_domain(tree.flow.sub_domain);
        bsl_ = sub_domain.bsl;
        const auto& encapsulation = encapsulations::of(sub_domain.encapsulation);
        hops_ = encapsulation.uses_hop_limit ? domain_.settings.hop_limit : UINT8_MAX;
        expiry_ = "hop-limit-expired";
        if (encapsulation.uses_ttl && domain_.settings.ttl <= hops_) {
            hops_ = domain_.settings.ttl;
            expiry_ = "ttl-expired";
        }
    }

    void walk() {
        for (std::vector<std::pair<Branch, unsigned>> open{{root(), 0}}; !open.empty();) {
            auto [branch, depth] = std::move(open.back());
            open.pop_back();
            const auto copies = replicate(branch, depth);
            for (const auto& [to, bfr_ids] : copies) {
                Branch& child = open.emplace_back(Branch{}, depth + 1).first;
                child.parent = tree_.branches.size();
                child.router = indexes_.at(to.first);
                child.si = to.second;
                child.bfr_ids = bfr_ids;
            }
            tree_.branches.push_back(std::move(branch));
        }
    }

private:
    // Backwards, as the last to go on the stack is walked first.
    using Copies = std::map<std::pair<std::string, SetId>, std::vector<BfrId>, std::greater<>>;

    [[nodiscard]] Branch root() const {
        Branch branch;
        branch.router = tree_.flow.from;
        branch.bfr_ids = ingress_of(domain_, tree_.flow).to;
        return branch;
    }

    Copies replicate(Branch& branch, unsigned depth) {
        const Plan plan = make_plan(domain_, branch.router);
        const Identity& own = domain_.router(branch.router).in(tree_.flow.sub_domain);
        const std::vector<BfrId> behind = ids_in(own.static_bfr_ids);
        const __u32 hash = bier_path_hash(tree_.entropy, ecmp_seed_of(plan));
        std::map<SetId, Tables> tables;
        Copies copies;
        for (const BfrId id : branch.bfr_ids) {
            if (id == own.bfr_id) {
                branch.delivers = true;
                continue;
            }
            if (std::ranges::binary_search(behind, id)) {
                branch.leaving.push_back(id);
                continue;
            }
            const SetId si = set_of(id, bsl_);
            const auto [set, is_new] = tables.try_emplace(si);
            if (is_new)
                set->second = tables_of(plan, si);
            const std::vector<bier_bift>& bifts = set->second.bifts.values;
            const bier_bift bift = bifts.empty() ? bier_bift{} : bifts[0];
            const __u16 next =
                bifts.empty() ? __u16{BIER_NULL_NEIGHBOR}
                              : fbm_for(set->second, bift, hash, position_of(id, bsl_)).neighbor;
            if (next == BIER_NULL_NEIGHBOR || depth == hops_) {
                branch.stranded.push_back(id);
                branch.why_stranded = depth == hops_ ? expiry_ : "unknown-bfer";
                continue;
            }
            copies[{plan.neighbors.at(next).name, si}].push_back(id);
            for (std::uint32_t table = 0; table < bift.table_count; table++)
                if (fbm_in(set->second, bift, table, position_of(id, bsl_)).neighbor != next)
                    tree_.depends_on_entropy = true;
        }
        return copies;
    }

    [[nodiscard]] Tables tables_of(const Plan& plan, SetId si) const {
        Tables tables;
        for (const Bift& bift : plan.bifts)
            if (bift.sub_domain == tree_.flow.sub_domain && bift.bsl == bsl_ && bift.si == si) {
                tables.slots.bifts[bift.id] = {};
                add_bift(plan, bift, std::vector(plan.neighbors.size(), OutputRange{0, 1}), tables);
            }
        return tables;
    }

    Domain domain_;
    Tree& tree_;
    std::map<std::string, RouterIndex> indexes_;
    Bsl bsl_{};
    unsigned hops_ = 0; // that a packet can make
    std::string expiry_;
};

} // namespace

std::optional<Flow> find_flow(const Domain& domain, RouterIndex ingress, const FlowKey& packet) {
    if (const Service* service = domain.find_service(packet.service);
        service != nullptr && service->is_ethernet &&
        domain.router(ingress).services.contains(service->name))
        return flood_of(domain, *service, ingress);
    const Flow* found = nullptr;
    std::vector<const Flow*> of_sources;
    for (const Flow& flow : domain.flows) {
        if (flow.from != ingress || flow.key.service != packet.service ||
            !flow.key.covers(packet.group))
            continue;
        if (flow.key.source && flow.key.source != packet.source)
            of_sources.push_back(&flow);
        else if (found == nullptr || is_more_specific(flow.key, found->key))
            found = &flow;
    }
    if (found == nullptr && !packet.source && of_sources.size() == 1)
        found = of_sources[0];
    if (found == nullptr && !of_sources.empty() && !domain.auto_membership)
        fail("no flow for {} enters at router {}; the group has flows for other sources, so give "
             "--source",
             packet.text(), quote(domain.router(ingress).name));
    return found != nullptr ? std::optional(*found) : std::nullopt;
}

std::uint32_t entropy_of(const Domain& domain, RouterIndex ingress, const FlowKey& packet) {
    const bier_flow_key key = to_wire(packet, make_plan(domain, ingress));
    return bier_entropy(&key);
}

Tree trace_tree(const Domain& domain, const Flow& flow, std::uint32_t entropy) {
    Tree tree{flow, entropy, false, {}};
    TreeWalker(domain, tree).walk();
    return tree;
}

} // namespace bier::routing
