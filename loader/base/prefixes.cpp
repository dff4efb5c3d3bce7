#include "base/prefixes.hpp"

#include <algorithm>

namespace bier {
namespace {

bool covers(const Prefix& outer, const Prefix& inner) {
    return outer.length <= inner.length && outer.contains(inner.address);
}

} // namespace

bool contains(const Prefixes& set, const Address& address) {
    return std::ranges::any_of(set, [&](const Prefix& one) { return one.contains(address); });
}

Prefixes without(Prefixes set, const Prefixes& holes) {
    Prefixes whole;
    while (!set.empty()) {
        Prefix next = set.back();
        set.pop_back();
        if (std::ranges::any_of(holes, [&](const Prefix& hole) { return covers(hole, next); }))
            continue;
        if (std::ranges::none_of(holes, [&](const Prefix& hole) { return covers(next, hole); })) {
            whole.push_back(next);
            continue;
        }
        // A hole lies in one of its halves.
        const unsigned bit = next.length++;
        set.push_back(next);
        next.address.octets.at(bit / 8) |= static_cast<std::uint8_t>(0x80U >> (bit % 8));
        set.push_back(next);
    }
    std::ranges::sort(whole);
    Prefixes apart;
    for (const Prefix& prefix : whole)
        if (apart.empty() || !covers(apart.back(), prefix))
            apart.push_back(prefix);
    return apart;
}

const Prefixes& link_local_groups() {
    static const Prefixes groups = [] {
        Prefixes all{Prefix::parse("224.0.0.0/24").value_or(Prefix{})};
        for (unsigned flags = 0; flags < 16; flags++)
            for (unsigned scope = 0; scope <= 2; scope++)
                all.push_back({{{0xff, static_cast<std::uint8_t>(flags << 4 | scope)}}, 16});
        return all;
    }();
    return groups;
}

const Prefixes& usual_ssm_groups() {
    static const Prefixes groups = [] {
        Prefixes all{{Address::from(std::array<std::uint8_t, 4>{232}), 96 + 8}};
        for (std::uint8_t scope = 3; scope <= 0xf; scope++)
            all.push_back({{{0xff, static_cast<std::uint8_t>(0x30U | scope)}}, 32});
        return all;
    }();
    return groups;
}

std::vector<std::string> texts_of(const Prefixes& set) {
    std::vector<std::string> texts;
    std::ranges::transform(set, std::back_inserter(texts), &Prefix::text);
    return texts;
}

} // namespace bier
