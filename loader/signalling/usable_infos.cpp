#include "signalling/usable_infos.hpp"

#include <fmt/format.h>

namespace bier::signalling {
namespace {

using protocols::BierInfo;
using protocols::BiftRange;
using protocols::PassedOver;

// RFC 8401 section 6.2. One range may stand twice, beside a BFR-prefix of each family.
bool have_overlap(const std::vector<BierInfo>& infos, std::vector<BiftRange> BierInfo::* ranges) {
    std::set<std::tuple<std::uint32_t, std::uint32_t, SubDomainId, Bsl>> spans;
    for (const BierInfo& info : infos)
        for (const auto& [bsl, base, max_si] : info.*ranges)
            spans.emplace(number(base), number(base) + number(max_si), info.sub_domain, bsl);
    return std::ranges::adjacent_find(spans, [](const auto& a, const auto& b) {
               return std::get<0>(b) <= std::get<1>(a);
           }) != spans.end();
}

class InfoChooser {
public:
    InfoChooser(const Domain& file, const Router& self, std::vector<PassedOver>& passed_over)
        : file_(file), self_(self), passed_over_(passed_over) {}

    std::optional<UsableInfo> choose(SubDomainId id, std::vector<BierInfo> infos) {
        const SubDomain* sub_domain = file_.find_sub_domain(id);
        if (sub_domain == nullptr || !file_.learns_routers(id)) {
            if (std::ranges::any_of(infos, &BierInfo::has_encapsulation))
                passed_over_.push_back({id,
                                        sub_domain == nullptr
                                            ? "this router is not in that sub-domain"
                                            : "OSPF tells routers only where this one has mpls or "
                                              "udp, and an IPv4 BFR-prefix",
                                        sub_domain != nullptr});
            return std::nullopt;
        }
        if (const auto why = keep_fitting(*sub_domain, infos)) {
            passed_over_.push_back({id, *why});
            return std::nullopt;
        }
        const BierInfo& info = infos[0];
        for (const BierInfo& other : std::span(infos).subspan(1))
            if (other.prefix != info.prefix)
                passed_over_.push_back(
                    {id, fmt::format("{} is a second BFR-prefix", other.prefix.text()), false});
        const bool has_labels = encapsulations::of(sub_domain->encapsulation).has_labels;
        UsableInfo usable{info.bfr_id,
                          has_labels ? info.prefix : info.end_bier.value_or(info.prefix),
                          info.prefix, has_labels ? info.labels : info.ranges};
        for (const SubDomain& own : file_.sub_domains)
            if (own.id == id && std::ranges::count(usable.ranges, own.bsl, &BiftRange::bsl) == 0)
                passed_over_.push_back(
                    {id, fmt::format("it lacks BSL {}", number(own.bsl)), &own == sub_domain});
        return usable;
    }

private:
    // Says why, if none is left.
    std::optional<std::string> keep_fitting(const SubDomain& sub_domain,
                                            std::vector<BierInfo>& infos) const {
        const encapsulations::Encapsulation& kind = encapsulations::of(sub_domain.encapsulation);
        // This also leaves out the repeats in which release 9ced0cc puts further ESIs.
        std::erase_if(infos, [&](const BierInfo& info) {
            if (kind.has_labels)
                return info.labels.empty();
            return !info.end_bier && (kind.uses_end_bier || info.ranges.empty());
        });
        if (infos.empty())
            return fmt::format("it has no {}, which this router's encapsulation needs",
                               kind.has_labels ? "MPLS labels" : "End.BIER address");
        const bool is_ipv4 = self_.in(sub_domain.id).bfr_prefix.is_ipv4();
        const auto is_of_other_family = [&](const BierInfo& info) {
            return info.prefix.is_ipv4() != is_ipv4;
        };
        if (!std::ranges::all_of(infos, is_of_other_family))
            std::erase_if(infos, is_of_other_family);
        else if (kind.crosses_routers)
            return fmt::format("its BFR-prefix {} is not of this router's IP version",
                               infos[0].prefix.text());
        if (std::ranges::any_of(infos, [&](const BierInfo& info) {
                return info.prefix == infos[0].prefix && info != infos[0];
            }))
            return "it advertises that sub-domain more than once";
        return std::nullopt;
    }

    const Domain& file_;
    const Router& self_;
    std::vector<PassedOver>& passed_over_;
};

} // namespace

void report(const std::string& origin, const PassedOver& passed_over, const Domain& file,
            IgpView& view) {
    const auto& [id, reason, is_fault] = passed_over;
    (is_fault && (!id || file.find_sub_domain(*id) != nullptr) ? view.problems : view.passed_over)
        .insert(fmt::format("an advertisement of {}{} is passed over: {}", origin,
                            id ? fmt::format(" in sub-domain {}", number(*id)) : "", reason));
}

std::map<SubDomainId, UsableInfo> usable_infos(const LinkState& state, RouterIndex node,
                                               const Domain& file, const Router& self,
                                               IgpView& view) {
    const std::vector<BierInfo>& all = state.at(node).bier;
    std::vector<PassedOver> passed_over = state.at(node).passed_over;
    std::map<SubDomainId, std::vector<BierInfo>> by_id;
    if (have_overlap(all, &BierInfo::labels))
        passed_over.push_back({{}, "its ranges of labels overlap"});
    else if (have_overlap(all, &BierInfo::ranges))
        passed_over.push_back({{}, "its ranges of BIFT-ids overlap"});
    else
        for (const BierInfo& info : all)
            by_id[info.sub_domain].push_back(info);
    std::map<SubDomainId, UsableInfo> usable;
    for (auto& [id, infos] : by_id)
        if (auto info = InfoChooser(file, self, passed_over).choose(id, std::move(infos)))
            usable[id] = std::move(*info);
    for (const PassedOver& one : passed_over)
        report(state.describe(node), one, file, view);
    return usable;
}

} // namespace bier::signalling
