// The tables by which an ingress turns a multicast group into BitStrings.
#include "routing/tables/steps.hpp"

#include "base/error.hpp"
#include "routing/plan/mtus.hpp"
#include "routing/tables/groups.hpp"

namespace bier::routing {
namespace {

class FlowCompiler {
public:
    FlowCompiler(const Plan& plan, const Facts& facts, Tables& tables)
        : plan_(plan), tables_(tables), mtus_(bfer_mtus(plan, facts.neighbors, facts.ports)) {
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
        if (flow.key.is_prefix()) {
            tables_.router.has_prefix_flows = 1;
            const Prefix groups{flow.key.group, flow.key.length};
            if (prefixes_.emplace(service_of(key), groups).second)
                add_ranges(BIER_FLOW_PREFIXES + service_of(key), {groups}, tables_);
        } else if (!flow.key.is_flood())
            (flow.key.source ? tables_.router.has_source_flows : tables_.router.has_group_flows) =
                1;
    }

    // A packet takes the set of its joiners' SI from these, and the bits from its group's entry.
    void add(const Overlay& overlay) {
        const LocalSubDomain& local = plan_.sub_domains.at(overlay.sub_domain);
        bier_service& service = tables_.services.at(wire_service(plan_, overlay.service));
        service.groups_id =
            static_cast<__u64>(groups_id(overlay.service, overlay.sub_domain, local.bsls.front()));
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
        add_limits(overlay, service);
        service.has_pinned_prefixes = !overlay.pinned_prefixes.empty();
        add_ranges(BIER_PINNED_PREFIXES + wire_service(plan_, overlay.service),
                   overlay.pinned_prefixes, tables_);
    }

private:
    static constexpr __u32 no_counter = UINT32_MAX;

    // Without its bits. One that cannot be reached limits nothing.
    [[nodiscard]] bier_limit limit_of(SubDomainId sub_domain, BfrId receiver) const {
        const LocalSubDomain& local = plan_.sub_domains.at(sub_domain);
        const Settings& settings = plan_.settings;
        const BferMtu* way = entry_for(mtus_, sub_domain, receiver);
        const bool is_reached = way != nullptr && way->bfr_id == receiver;
        bier_limit limit{};
        limit.si = static_cast<__u8>(set_of(receiver, local.bsls.front()));
        limit.max_payload =
            payload_in(is_reached ? way->mtu : settings.mtu.value_or(UINT16_MAX), local);
        limit.fragments = settings.oversize == Oversize::fragment;
        if (is_reached && settings.oversize == Oversize::automatic) {
            // `mtu` and a static BFR-id are how a file allows for other vendors' routers.
            const auto name = local.bfers.find(receiver);
            const bool is_listed = name != local.bfers.end() && !name->second.empty();
            limit.reports = !is_listed || !way->reassembles;
            // With labels, a receiver that may not reassemble gets the payload's own fragments.
            limit.fragments = encapsulations::of(local.encapsulation).has_labels ||
                              (is_listed && (way->reassembles || !settings.mtu));
        }
        return limit;
    }

    // So that one narrow link does not cost the groups whose receivers lie elsewhere.
    void add_limits(const Overlay& overlay, bier_service& service) {
        const Bsl bsl = plan_.sub_domains.at(overlay.sub_domain).bsls.front();
        using Kind = std::tuple<__u16, __u8, __u8>;
        std::map<std::pair<Kind, __u8>, bier_limit, std::greater<>> rows;
        for (const BfrId receiver : overlay.routers) {
            const bier_limit limit = limit_of(overlay.sub_domain, receiver);
            const Kind kind{limit.max_payload, limit.fragments, limit.reports};
            set_bit(rows.try_emplace({kind, limit.si}, limit).first->second.bits,
                    position_of(receiver, bsl), bsl);
        }
        if (rows.empty() || rows.size() > BIER_MAX_LIMITS ||
            rows.begin()->first.first == rows.rbegin()->first.first)
            return;
        service.first_limit = static_cast<__u16>(tables_.limits.size());
        service.limit_count = static_cast<__u8>(rows.size());
        for (const auto& [key, limit] : rows)
            tables_.limits.push_back(limit);
    }

    bier_flow add_sets(const IngressFlow& flow) {
        const LocalSubDomain& local = plan_.sub_domains.at(flow.sub_domain);
        const Bsl bsl = local.bsls.front();
        bier_flow entry{};
        entry.first_set = static_cast<__u32>(tables_.flow_sets.size());
        entry.bfir_id = static_cast<__u16>(local.bfr_id.value_or(BfrId{}));
        entry.encapsulation = static_cast<__u8>(local.encapsulation);
        entry.words = words_in(bsl);
        entry.bsl_code = bsl_code(bsl);
        entry.sub_domain = static_cast<__u8>(flow.sub_domain);
        entry.max_payload = payload_in(plan_.settings.mtu.value_or(UINT16_MAX), local);
        for (const BfrId receiver : flow.to) {
            const SetId si = set_of(receiver, bsl);
            if (entry.set_count == 0 || SetId{tables_.flow_sets.back().bift.si} != si) {
                tables_.flow_sets.push_back({*bifts_.at({flow.sub_domain, si}), {}});
                entry.set_count++;
            }
            bier_flow_set& set = tables_.flow_sets.back();
            set_bit(set.bits, position_of(receiver, bsl), bsl);
            const bier_limit limit = limit_of(flow.sub_domain, receiver);
            entry.max_payload = std::min(entry.max_payload, limit.max_payload);
            entry.fragments |= limit.fragments;
            entry.reports |= limit.reports;
        }
        return entry;
    }

    const Plan& plan_;
    Tables& tables_;
    BferMtus mtus_;
    std::set<std::pair<__u16, Prefix>> prefixes_; // with the service of each
    std::map<std::pair<SubDomainId, SetId>, const bier_bift*> bifts_;
    // Flows to the same receivers share their sets.
    std::map<SubDomainId, std::map<std::vector<BfrId>, bier_flow>> shared_;
};

} // namespace

void add_flows(const Plan& plan, const Facts& facts, Tables& tables) {
    for (const FlowKey& group : plan.protected_groups)
        tables.protected_groups.push_back(to_wire(group, plan));
    tables.router.has_protected_groups = !tables.protected_groups.empty();
    if (plan.flows.empty() && plan.overlays.empty())
        return;
    tables.flows.keys.reserve(plan.flows.size());
    tables.flows.values.reserve(plan.flows.size());
    FlowCompiler compiler(plan, facts, tables);
    for (const IngressFlow& flow : plan.flows)
        compiler.add(flow);
    for (const Overlay& overlay : plan.overlays)
        compiler.add(overlay);
}

} // namespace bier::routing
