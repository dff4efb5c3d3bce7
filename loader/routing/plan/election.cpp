#include "routing/plan/election.hpp"

#include <algorithm>

#include <zlib.h>

namespace bier::routing {
namespace {

constexpr std::uint32_t low_31_bits = 0x7fffffff;

std::uint32_t crc_of(std::span<const std::uint8_t> octets) {
    return static_cast<std::uint32_t>(crc32_z(0, octets.data(), octets.size()));
}

std::uint32_t next_random(std::uint32_t value) {
    return (1103515245 * value) + 12345;
}

} // namespace

std::uint32_t hrw_weight(const Esi& esi, Tag tag, const Address& member) {
    std::array<std::uint8_t, 14> input{0, 0, static_cast<std::uint8_t>(number(tag) >> 8),
                                       static_cast<std::uint8_t>(tag)};
    std::ranges::copy(esi.octets, input.begin() + 4);
    std::uint32_t address = 0;
    for (const std::uint8_t octet : member.octets)
        address = address << 8 | octet;
    return next_random(next_random(address) ^ (crc_of(input) & low_31_bits)) & low_31_bits;
}

const Address& elect(Election election, const Esi& esi, Tag tag,
                     const std::vector<Address>& candidates) {
    if (election == Election::modulo)
        return candidates.at(number(tag) % candidates.size());
    // Of equal weights this takes the first, which is the lowest address.
    return *std::ranges::max_element(
        candidates, {}, [&](const Address& member) { return hrw_weight(esi, tag, member); });
}

std::vector<Address> eligible_in(const Segment& segment) {
    std::vector<Address> eligible;
    for (const Member& member : segment.members)
        if (member.is_eligible)
            eligible.push_back(member.address);
    return eligible;
}

Tags forwarded_by(const Address& member, const Segment& segment, Election election) {
    Tags tags;
    const std::vector<Address> eligible = eligible_in(segment);
    if (!segment.esi || eligible.empty())
        return tags;
    for (std::uint16_t tag = 0; tag < BIER_TAGS; tag++) {
        const auto winner = [&, esi = *segment.esi](const std::vector<Address>& candidates) {
            return elect(election, esi, Tag{tag}, candidates);
        };
        // One that has left forwards nothing, so its share is taken over at once.
        const auto is_free = [&](const std::vector<Address>& candidates) {
            const Address former = winner(candidates);
            return former == member ||
                   std::ranges::none_of(segment.members, [&](const Member& other) {
                       return other.address == former && other.is_alive;
                   });
        };
        tags[tag] = winner(eligible) == member && std::ranges::all_of(segment.former, is_free);
    }
    return tags;
}

Tags delivered_by(const PlanOutline& outline, const Segment& segment,
                  const std::vector<Port>& ports) {
    const auto port = std::ranges::find(ports, segment.port, &Port::name);
    return segment.is_lan() && port != ports.end()
               ? segment.share_of(port->ifindex, outline.node).delivers
               : forwarded_by(outline.election_address(), segment,
                              outline.settings.multihoming.election);
}

std::optional<Tag> fixed_tag(Carving carving, const Port& port, bool takes_frames) {
    if (carving == Carving::service)
        return static_cast<Tag>(crc_of({reinterpret_cast<const std::uint8_t*>(port.service.data()),
                                        port.service.size()}) %
                                BIER_TAGS);
    if (carving == Carving::vlan && (port.vlan != 0 || !takes_frames))
        return Tag{port.vlan};
    return std::nullopt;
}

} // namespace bier::routing
