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
        const Identity& own = domain_.router(branch.router).in(tree_.flow.sub_domain);
        const std::vector<BfrId> behind = ids_in(own.static_bfr_ids);
        std::map<SetId, bier_bitstring> onward;
        for (const BfrId id : branch.bfr_ids)
            if (id == own.bfr_id)
                branch.delivers = true;
            else if (std::ranges::binary_search(behind, id))
                branch.leaving.push_back(id);
            else
                set_bit(onward[set_of(id, bsl_)], position_of(id, bsl_), bsl_);
        Copies copies;
        if (onward.empty())
            return copies;
        const Plan plan = make_plan(domain_, branch.router);
        for (const auto& [si, bits] : onward)
            replicate_set(plan, si, bits, depth == hops_, branch, copies);
        std::ranges::sort(branch.stranded);
        if (!branch.stranded.empty())
            branch.why_stranded = depth == hops_ ? expiry_ : "unknown-bfer";
        return copies;
    }

    void replicate_set(const Plan& plan, SetId si, const bier_bitstring& bits, bool has_expired,
                       Branch& branch, Copies& copies) {
        const auto add_ids = [&](const bier_bitstring& mask, std::vector<BfrId>& ids) {
            for (const std::uint32_t position :
                 positions_in(combined(bits, mask, std::bit_and()), bsl_))
                ids.push_back(bfr_id_at(si, position, bsl_));
        };
        const Tables tables = tables_of(plan, si);
        if (tables.bifts.values.empty() || has_expired)
            return add_ids(bits, branch.stranded);
        const bier_bift& bift = tables.bifts.values[0];
        const __u32 hash = bier_path_hash(tree_.entropy, ecmp_seed_of(plan));
        for (const bier_fbm* fbm : fbms_for(tables, bift, hash, bits))
            add_ids(fbm->mask, fbm->neighbor == BIER_NULL_NEIGHBOR
                                   ? branch.stranded
                                   : copies[{plan.neighbors.at(fbm->neighbor).name, si}]);
        tree_.depends_on_entropy = tree_.depends_on_entropy || has_choice(tables, bits);
    }

    [[nodiscard]] bool has_choice(const Tables& tables, const bier_bitstring& bits) const {
        const bier_bift& bift = tables.bifts.values[0];
        const bier_ecmp_table& first = tables.ecmp_tables[0];
        const bier_bitstring relays = combined(bits, first.relays, std::bit_and());
        for (const std::uint32_t position : positions_in(relays, bsl_))
            if (positions_in(
                    combined(relays, tables.fbms[block_of(first, position)].mask, std::bit_and()),
                    bsl_)
                    .size() > 1)
                return true;
        for (const std::uint32_t position : positions_in(bits, bsl_))
            for (std::uint32_t table = 1; table < bift.table_count; table++)
                if (fbm_in(tables, bift, table, position).neighbor !=
                    fbm_in(tables, bift, 0, position).neighbor)
                    return true;
        return false;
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
