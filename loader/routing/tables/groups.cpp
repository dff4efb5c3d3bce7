#include "routing/tables/groups.hpp"

#include <ranges>

#include "bier/hash.h"

namespace bier::routing {
namespace {

// From the low end of a key's `service`: the page, the BSL's code, the sub-domain, the name's hash.
constexpr std::uint64_t page_mask = 0xffff;
constexpr unsigned bsl_shift = 16;
constexpr unsigned sub_domain_shift = 20;
constexpr unsigned name_shift = 28;

void set_flag(std::span<__u8> flags, std::uint32_t index) {
    flags[index / 8] |= static_cast<__u8>(1U << (index % 8));
}

Bsl bsl_in(std::uint64_t id) {
    return static_cast<Bsl>(32U << ((id >> bsl_shift) & 0xf));
}

} // namespace

GroupsId groups_id(std::string_view service, SubDomainId sub_domain, Bsl bsl) {
    std::uint64_t hash = 1;
    for (const char octet : service)
        hash = bier_mix(hash + static_cast<std::uint8_t>(octet));
    return GroupsId{hash << name_shift | number(sub_domain) << sub_domain_shift |
                    std::uint32_t{bsl_code(bsl)} << bsl_shift};
}

bool is_of_service(GroupsId id, std::string_view service) {
    const auto name_of = [](GroupsId one) { return static_cast<std::uint64_t>(one) >> name_shift; };
    return name_of(id) == name_of(groups_id(service, {}, Bsl{64}));
}

GroupEntries encode_group(GroupsId id, const Address& group, const OutgoingLists& lists) {
    GroupEntries entries;
    const auto service = static_cast<std::uint64_t>(id);
    const Bsl bsl = bsl_in(service);
    for (const auto& [source, outgoing] : std::views::reverse(lists)) {
        bier_joiners head{};
        for (const CounterSlot port : outgoing.ports)
            set_flag(head.listeners, number(port));
        std::map<SetId, bier_joiners> pages;
        for (const BfrId router : outgoing.routers)
            set_bit(pages[set_of(router, bsl)].bits, position_of(router, bsl), bsl);
        for (const auto& [si, page] : pages) {
            set_flag(head.sets, number(si));
            if (pages.size() > 1) {
                entries.add({to_wire(group), to_wire(source), service + 1 + number(si)}, page);
            } else {
                head.bits = page.bits;
                head.si = static_cast<__u8>(si);
            }
        }
        head.set_count = static_cast<__u16>(pages.size());
        head.has_sources = lists.size() > 1;
        head.is_pinned = outgoing.is_pinned;
        entries.add({to_wire(group), to_wire(source), service}, head);
    }
    return entries;
}

Groups decode_groups(const GroupEntries& entries) {
    Groups groups;
    for (std::size_t i = 0; i < entries.keys.size(); i++) {
        const auto& [group, source, service] = entries.keys[i];
        const bier_joiners& stored = entries.values[i];
        OutgoingLists& lists = groups[GroupsId{service & ~page_mask}][from_wire(group)];
        lists.try_emplace(Address{});
        OutgoingList& outgoing = lists[from_wire(source)];
        const std::uint64_t page = service & page_mask;
        const Bsl bsl = bsl_in(service);
        for (const std::uint32_t position : positions_in(stored.bits, bsl))
            outgoing.routers.push_back(
                bfr_id_at(static_cast<SetId>(page != 0 ? page - 1 : stored.si), position, bsl));
        std::ranges::sort(outgoing.routers);
        for (std::uint32_t octet = 0; octet < sizeof(stored.listeners); octet++)
            for (unsigned left = stored.listeners[octet]; left != 0; left &= left - 1)
                outgoing.ports.push_back(
                    CounterSlot{(octet * 8) + static_cast<std::uint32_t>(std::countr_zero(left))});
        outgoing.is_pinned = outgoing.is_pinned || stored.is_pinned != 0;
    }
    return groups;
}

} // namespace bier::routing
