// The egress in the router's model: reassembly, and which payloads may leave the domain.
#include <fmt/format.h>

#include "support/router_model_passage.hpp"

namespace bier::test::model {
namespace {

// With one value for Ethernet, of which each revision of BIERv6 has its own.
unsigned type_behind(unsigned next_header, Encapsulation encapsulation) {
    if (encapsulation != Encapsulation::multicast)
        return next_header;
    if (next_header == in_ether_ip)
        return in_ethernet;
    return next_header == in_ethernet ? unsigned{no_next} : next_header;
}

// As a Next Header.
unsigned payload_type(const Arrival& arrival, const RouterModel::SubDomain& sub_domain) {
    if (sub_domain.is_bierv6())
        return type_behind(arrival.packet[arrival.at - 4], sub_domain.encapsulation);
    const unsigned proto = arrival.packet[arrival.at + 9] % 64;
    if (proto == 62 && sub_domain.has_labels())
        return fragment;
    if (proto == 4 || proto == 6)
        return proto == 4 ? in_ipv4 : in_ipv6;
    return proto == 3 ? in_ethernet : no_next;
}

bool is_deliverable(unsigned type) {
    return type == in_ipv4 || type == in_ipv6 || type == in_ethernet;
}

// IGMP, MLD or PIM between the routers (docs/wire.md).
bool is_signalling(unsigned type, const Octets& payload) {
    if (type == in_ipv4 && payload.size() >= 20)
        return payload[9] == pim || (payload[9] == igmp && field(payload, 16, 3) == 0xe00000);
    return type == in_ipv6 && payload.size() >= 40 &&
           (payload[6] == pim || (payload[6] == icmp && field(payload, 24, 2) == 0xff02));
}

// Why the service cannot take the payload.
std::string flaw_of(const RouterModel::Service& service, unsigned type, const Octets& payload) {
    if (!is_deliverable(type) || (type == in_ethernet) != service.floods_to.has_value())
        return "unsupported-payload";
    if (type == in_ethernet)
        return payload.size() >= 14 && is_flooded(payload) ? "" : "bad-payload";
    if (payload.size() < (type == in_ipv4 ? 20U : 40U))
        return "bad-payload";
    const Ip ip(payload, type == in_ipv4);
    return ip.is_sound && ip.has_routable_group ? "" : "bad-payload";
}

void leave_domain(Passage& passage, const RouterModel::Origin& origin, unsigned type,
                  const Octets& payload, bool was_encrypted) {
    const std::string service = origin.service.value_or("");
    if (const std::string flaw = flaw_of(passage.router.services.at(service), type, payload);
        !flaw.empty())
        return passage.count(flaw);
    Delivery delivery{service, payload, {}, origin.bfir_id};
    if (type != in_ethernet) {
        const Ip& ip = delivery.ip.emplace(payload, type == in_ipv4);
        count_for_group(passage, delivery);
        if (!was_encrypted && passage.router.protected_groups.contains({service, ip.group}))
            return passage.count("unprotected");
    }
    if (was_encrypted)
        passage.count("decrypted");
    if (!send_to_access(passage, delivery))
        passage.count("no-listener");
}

// Why that fragment does not fit in with those before it (RFC 8200 section 4.5, RFC 5722).
std::string conflict_of(const RouterModel::Reassembly& earlier, std::size_t start, std::size_t end,
                        bool is_last) {
    if (earlier.is_given_up)
        return "fragment-overlap";
    for (const auto& [offset, data] : earlier.fragments) {
        if (offset == start && offset + data.size() == end)
            return "fragment-duplicate";
        if (offset + data.size() > start && (offset < end || is_last))
            return "fragment-overlap";
    }
    if (earlier.length != 0 && (is_last || end > earlier.length))
        return "fragment-overlap";
    return earlier.fragments.size() == 16 ? "bad-fragment" : "";
}

// Returns the reassembly if the fragment completes it.
const RouterModel::Reassembly* reassemble(Passage& passage, const std::string& ingress,
                                          const Octets& part) {
    const std::size_t start = field(part, 2, 2) & ~7U;
    const std::size_t end = start + part.size() - 8;
    const bool is_last = part[3] % 2 == 0;
    if (end == start || end > 9728 || (!is_last && end % 8 != 0)) {
        passage.count("bad-fragment");
        return nullptr;
    }
    const std::string key = fmt::format("{} {}", ingress, field(part, 4, 4));
    RouterModel::Reassembly& state = passage.fate.learned.reassemblies[key];
    if (const auto known = passage.router.memory.reassemblies.find(key);
        known != passage.router.memory.reassemblies.end())
        state = known->second;
    if (const std::string conflict = conflict_of(state, start, end, is_last); !conflict.empty()) {
        state.is_given_up = state.is_given_up || conflict == "fragment-overlap";
        passage.count(conflict);
        return nullptr;
    }
    state.fragments.emplace_back(start, slice(part, 8, part.size()));
    if (start == 0)
        state.next_header = part[0];
    if (is_last)
        state.length = end;
    std::size_t received = 0;
    for (const auto& [offset, data] : state.fragments)
        received += data.size();
    state.is_whole = received == state.length;
    if (state.is_whole && !is_last)
        passage.note("fragments out of order");
    return state.is_whole ? &state : nullptr;
}

// It gets the IPv6 header and what follows BIER's. The source MAC address is the router's own note.
void hand_to_kernel(Passage& passage, const Arrival& arrival, const RouterModel::Origin& origin,
                    const Octets& payload) {
    passage.count("handed-to-kernel");
    Octets header = slice(arrival.packet, 0, 40);
    overwrite(header, 4, big_endian(payload.size(), 2));
    header[6] = arrival.packet[arrival.at - 4];
    overwrite(header, 24, passage.router.end_bier.octets);
    passage.fate.has_guess = true;
    Mac note;
    for (const auto& [name, octets] : passage.seen)
        if (name == RouterModel::kernel)
            note = Mac::from(slice(octets, 6, 12));
    passage.fate.frames.push_back(
        {RouterModel::kernel, ethernet(broadcast_mac, note, ipv6_type, header + payload)});
    passage.fate.learned.decrypting = origin;
}

} // namespace

void deliver(Passage& passage, const Arrival& arrival) {
    const RouterModel& router = passage.router;
    const RouterModel::SubDomain& sub_domain = router.sub_domains.at(arrival.sub_domain);
    const RouterModel::Origin origin{arrival.service, field(arrival.packet, arrival.at + 10, 2)};
    if (!origin.service)
        return passage.count("unknown-source");
    const unsigned type = payload_type(arrival, sub_domain);
    const Octets payload =
        slice(arrival.packet, arrival.at + 12 + (sub_domain.bsl / 8), arrival.packet.size());
    // An outside source gets nothing into the router's own tables, stack or processes.
    if (arrival.outside != nullptr)
        return leave_domain(passage, origin, type, payload, false);

    if (type == fragment && router.oversize != RouterModel::Oversize::refuse &&
        payload.size() >= 8 && is_deliverable(type_behind(payload[0], sub_domain.encapsulation))) {
        const auto* state = reassemble(
            passage,
            sub_domain.is_bierv6() ? address_at(arrival.packet, 8).text()
                                   : fmt::format("{} {}", arrival.sub_domain, origin.bfir_id),
            payload);
        if (state == nullptr)
            return;
        passage.count("reassembled");
        Octets whole(state->length);
        for (const auto& [offset, data] : state->fragments)
            overwrite(whole, offset, data);
        return leave_domain(passage, origin,
                            type_behind(state->next_header, sub_domain.encapsulation), whole,
                            false);
    }
    if (sub_domain.is_bierv6() && (type == fragment || type == esp || type == ah))
        return hand_to_kernel(passage, arrival, origin, payload);
    if (router.joins && is_signalling(type, payload) &&
        flaw_of(router.services.at(*origin.service), type, payload) == "bad-payload") {
        passage.note("signalling between routers");
        return passage.count("control-message");
    }
    leave_domain(passage, origin, type, payload, false);
}

void take_decrypted(Passage& passage) {
    const Octets& frame = passage.frame.octets;
    leave_domain(passage, passage.router.memory.decrypting.value_or(RouterModel::Origin{}),
                 field(frame, 12, 2) == ipv4_type ? in_ipv4 : in_ipv6,
                 slice(frame, 14, frame.size()), true);
}

} // namespace bier::test::model
