#include "routing/flow_tables.hpp"

#include "base/error.hpp"
#include "routing/groups.hpp"

namespace bier {
namespace {

class FlowCompiler {
public:
    FlowCompiler(const Plan& plan, Tables& tables) : plan_(plan), tables_(tables) {
        for (const bier_bift& bift : tables.bifts.values)
            if (const SubDomainId id{bift.sub_domain};
                bsl_of(bift) == plan.sub_domains.at(id).bsls.front())
                bifts_[{id, SetId{bift.si}}] = &bift;
    }

    void add(const IngressFlow& flow) {
        const auto [known, is_new] = shared_[flow.sub_domain].try_emplace(flow.to);
        if (is_new)
            known->second = add_sets(flow);
        bier_flow entry = known->second;
        entry.counter = number(tables_.slots.flows.at(flow.key));
        const bier_flow_key key = to_wire(flow.key, plan_);
        if (flow.spi) {
            entry.spi = number(*flow.spi);
            entry.max_payload =
                static_cast<__u16>(std::max(entry.max_payload - BIER_ESP_OVERHEAD, 0));
            tables_.spis.add(*flow.spi, key);
        }
        tables_.flows.add(key, entry);
        if (!flow.key.is_flood())
            (flow.key.source ? tables_.router.has_source_flows : tables_.router.has_group_flows) =
                1;
    }

    // A packet takes the set of its joiners' SI from these, and the bits from its group's entry.
    void add(const Overlay& overlay) {
        const Membership& membership = plan_.sub_domains.at(overlay.sub_domain);
        bier_service& service = tables_.services.at(wire_service(plan_, overlay.service));
        service.groups_id = static_cast<__u64>(
            groups_id(overlay.service, overlay.sub_domain, membership.bsls.front()));
        service.joined = add_sets({{}, overlay.sub_domain, overlay.routers, {}});
        service.joined.counter = no_counter;
        tables_.flow_sets.resize(service.joined.first_set);
        for (const auto& [key, bift] : bifts_) {
            if (key.first != overlay.sub_domain)
                continue;
            for (auto si = tables_.flow_sets.size() - service.joined.first_set; si < bift->si;
                 si++) {
                bier_bift& absent = tables_.flow_sets.emplace_back().bift;
                absent.si = static_cast<__u8>(si);
                absent.counter = no_counter;
            }
            tables_.flow_sets.push_back({*bift, {}});
        }
        service.joined.set_count =
            static_cast<__u16>(tables_.flow_sets.size() - service.joined.first_set);
    }

private:
    static constexpr __u32 no_counter = UINT32_MAX;

    // Of every route that the entropy may pick, so that one limit holds for the whole flow.
    [[nodiscard]] std::uint32_t least_mtu(const bier_bift& bift, std::uint32_t position) const {
        std::uint32_t mtu = UINT16_MAX;
        for (std::uint32_t i = 0; i < bift.table_count; i++) {
            const bier_fbm& fbm = fbm_in(tables_, bift, i, position);
            for (std::uint32_t route = 0; route < fbm.output_count; route++)
                mtu = std::min(mtu, tables_.outputs[fbm.first_output + route].mtu);
        }
        return mtu;
    }

    bier_flow add_sets(const IngressFlow& flow) {
        const Membership& membership = plan_.sub_domains.at(flow.sub_domain);
        const Bsl bsl = membership.bsls.front();
        bier_flow entry{};
        entry.first_set = static_cast<__u32>(tables_.flow_sets.size());
        entry.bfir_id = static_cast<__u16>(membership.bfr_id.value_or(BfrId{}));
        entry.encapsulation = static_cast<__u8>(membership.encapsulation);
        entry.words = words_in(bsl);
        entry.bsl_code = bsl_code(bsl);
        entry.sub_domain = static_cast<__u8>(flow.sub_domain);
        std::uint32_t mtu = plan_.settings.mtu.value_or(UINT16_MAX);
        for (const BfrId receiver : flow.to) {
            const SetId si = set_of(receiver, bsl);
            if (entry.set_count == 0 || SetId{tables_.flow_sets.back().bift.si} != si) {
                tables_.flow_sets.push_back({*bifts_.at({flow.sub_domain, si}), {}});
                entry.set_count++;
            }
            bier_flow_set& set = tables_.flow_sets.back();
            set_bit(set.bits, position_of(receiver, bsl), bsl);
            mtu = std::min(mtu, least_mtu(set.bift, position_of(receiver, bsl)));
        }
        entry.max_payload =
            static_cast<__u16>(mtu - std::min(mtu, overhead_of(membership.encapsulation, bsl)));
        return entry;
    }

    const Plan& plan_;
    Tables& tables_;
    std::map<std::pair<SubDomainId, SetId>, const bier_bift*> bifts_;
    // Flows to the same receivers share their sets.
    std::map<SubDomainId, std::map<std::vector<BfrId>, bier_flow>> shared_;
};

} // namespace

void add_flows(const Plan& plan, Tables& tables) {
    tables.flows.keys.reserve(plan.flows.size());
    tables.flows.values.reserve(plan.flows.size());
    FlowCompiler compiler(plan, tables);
    for (const IngressFlow& flow : plan.flows)
        compiler.add(flow);
    for (const Overlay& overlay : plan.overlays)
        compiler.add(overlay);
    for (const FlowKey& group : plan.protected_groups)
        tables.protected_groups.push_back(to_wire(group, plan));
    tables.router.has_protected_groups = !tables.protected_groups.empty();
}

} // namespace bier
