#include "protocols/bier_info.hpp"

#include <set>

#include <fmt/format.h>

#include "base/bits.hpp"

namespace bier::protocols {

// RFC 9272 section 3.
std::optional<std::string> flaw_of_algorithms(std::uint8_t bar, std::uint8_t ipa) {
    if (bar == 0 && ipa == 0)
        return std::nullopt;
    return fmt::format("it has BAR {} and IPA {}, and this router has 0 for both", bar, ipa);
}

std::optional<std::string> flaw_of_prefix(const Prefix& prefix) {
    if (prefix.length == Prefix{}.length && prefix.address.is_routable() &&
        !prefix.address.is_multicast())
        return std::nullopt;
    return fmt::format("its BFR-prefix {} is not a routable host address", prefix.text());
}

std::optional<std::string> flaw_of_ranges(const BierInfo& info) {
    for (const std::vector<BiftRange>* ranges : {&info.ranges, &info.labels})
        for (std::set<Bsl> bsls; const BiftRange& range : *ranges)
            if (!bsls.insert(range.bsl).second)
                return fmt::format("it has two ranges for BSL {}", number(range.bsl));
    if (!info.ranges.empty() && !info.end_bier && !info.prefix.is_ipv4())
        return "it has BIFT-ids but no End.BIER address";
    return std::nullopt;
}

std::optional<std::string> add_range(std::vector<BiftRange>& ranges, std::uint32_t bsl_code,
                                     BiftId base, SetId max_si, bool are_labels) {
    constexpr std::uint32_t first_unreserved_label = 16; // RFC 3032
    const char* const what = are_labels ? "labels" : "BIFT-ids";
    if (bsl_code < 1 || bsl_code > 7)
        return fmt::format("its {} are for BSL code {}, which is undefined", what, bsl_code);
    if (number(base) + number(max_si) > max_bift_id)
        return fmt::format("its {} from {} on run past 20 bits", what, number(base));
    if (are_labels && number(base) < first_unreserved_label)
        return fmt::format("its first label {} is reserved", number(base));
    ranges.push_back({static_cast<Bsl>(32U << bsl_code), base, max_si});
    return std::nullopt;
}

std::vector<Esi> cut_esis(BierInfo& info, std::size_t room) {
    if (info.esis.size() <= room)
        return {};
    std::vector<Esi> rest(info.esis.begin() + static_cast<std::ptrdiff_t>(room), info.esis.end());
    info.esis.resize(room);
    return rest;
}

std::optional<SubDomainId> spare_sub_domain(const std::vector<BierInfo>& infos) {
    for (int id = UINT8_MAX; id >= 0; id--)
        if (std::ranges::count(infos, static_cast<SubDomainId>(id), &BierInfo::sub_domain) == 0)
            return static_cast<SubDomainId>(id);
    return std::nullopt;
}

} // namespace bier::protocols
