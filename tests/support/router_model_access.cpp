// Which access ports get a payload in the router's model: joins, boundaries and segments.
#include <fmt/format.h>

#include "support/router_model_passage.hpp"

namespace bier::test::model {
namespace {

Mac mac_of_group(const Ip& ip) {
    const auto& last = ip.group.octets;
    return ip.is_ipv4
               ? Mac{{1, 0, 0x5e, static_cast<std::uint8_t>(last[13] % 128), last[14], last[15]}}
               : Mac{{0x33, 0x33, last[12], last[13], last[14], last[15]}};
}

bool listens(Passage& passage, const Delivery& delivery, const std::string& port) {
    if (!passage.router.joins || !delivery.ip)
        return true;
    const auto* join = find_join(passage.router, delivery.service, *delivery.ip);
    if (join == nullptr || (!join->second.is_pinned && !join->second.ports.contains(port)))
        return false;
    if (join->second.is_pinned)
        passage.note("flow beside joins");
    else
        passage.note(join->first == Address{} ? "joined for any source" : "joined for a source");
    return true;
}

// For a packet from the domain (docs/multihoming.md).
std::string why_withheld(Passage& passage, const Delivery& delivery,
                         const RouterModel::Segment& segment) {
    const std::string kind = segment.takes ? "shared LAN" : "segment";
    if (segment.members.contains(delivery.bfir_id.value_or(0))) {
        passage.note("split horizon on a " + kind);
        return "split-horizon";
    }
    const Octets& frame = delivery.payload;
    unsigned tag = delivery.ip ? tag_of(*delivery.ip) : field(frame, 4, 2) % 4096;
    if (passage.router.carves_by_vlan && !segment.takes)
        tag =
            !delivery.ip && is_tagged(frame) && frame.size() >= 16 ? field(frame, 14, 2) % 4096 : 0;
    passage.note((segment.delivers[tag] ? "forwarder on a " : "not the forwarder on a ") + kind);
    return segment.delivers[tag] ? "" : "not-forwarder";
}

void send_frame(Passage& passage, const std::string& name, const Octets& frame) {
    // An MTU leaves out one VLAN tag.
    const std::size_t length = frame.size() - (is_tagged(frame) && frame.size() >= 18 ? 18 : 14);
    if (length > passage.router.ports.at(name).mtu)
        return passage.count("too-big");
    passage.note("frame delivered");
    passage.send(name, frame, length);
}

// A port counts a copy once, in however many fragments it leaves.
void send_packet(Passage& passage, const std::string& name, const Ip& ip, const Octets& packet) {
    const RouterModel::Port& port = passage.router.ports.at(name);
    const auto framed = [&](const Octets& part) {
        return ethernet(mac_of_group(ip), port.mac, ip.is_ipv4 ? ipv4_type : ipv6_type, part);
    };
    if (packet.size() <= port.mtu)
        return passage.send(name, framed(packet), packet.size());
    if (!ip.is_ipv4 || !may_fragment(packet))
        return passage.count("too-big");
    passage.fate.counted["fragmented"]++;
    const std::vector<Octets> parts = ipv4_fragments(slice(packet, 0, ip.length), port.mtu);
    passage.send(name, framed(parts.front()), packet.size());
    for (const Octets& part : std::span(parts).subspan(1))
        passage.fate.frames.push_back({name, framed(part)});
}

} // namespace

const RouterModel::Joins::value_type* find_join(const RouterModel& router,
                                                const std::string& service, const Ip& ip) {
    if (!router.joins || !router.joins->contains({service, ip.group}))
        return nullptr;
    const RouterModel::Joins& joins = router.joins->at({service, ip.group});
    return &*joins.find(joins.contains(ip.source) ? ip.source : Address{});
}

void count_for_group(Passage& passage, const Delivery& delivery) {
    if (!delivery.ip)
        return;
    const auto* join = find_join(passage.router, delivery.service, *delivery.ip);
    if (join == nullptr)
        return;
    const char* role = delivery.bfir_id ? "egress" : "ingress";
    passage.note(fmt::format("group counted as {}", role));
    const std::string line = fmt::format("{} ({}, {}) {}", delivery.service, join->first.text(),
                                         delivery.ip->group.text(), role);
    passage.fate.traffic[line + " packets"]++;
    passage.fate.traffic[line + " bytes"] += delivery.payload.size();
}

bool send_to_access(Passage& passage, const Delivery& delivery) {
    const auto& ports = passage.router.ports;
    const std::string& from = passage.frame.interface;
    const auto is_senders_segment = [&](const RouterModel::Segment& segment) {
        const std::optional<RouterModel::Segment>& senders = ports.at(from).segment;
        return senders && senders->name == segment.name;
    };
    bool is_wanted = false;
    for (const auto& [name, port] : ports) {
        if (port.service != delivery.service || name == from || port.is_closed || port.is_spare ||
            (!delivery.bfir_id && port.segment && is_senders_segment(*port.segment)) ||
            !listens(passage, delivery, name))
            continue;
        is_wanted = true;
        std::string why;
        if (delivery.ip && is_within(port.boundary, delivery.ip->group))
            why = "group-boundary";
        else if (port.segment && delivery.bfir_id)
            why = why_withheld(passage, delivery, *port.segment);
        else if (port.segment)
            passage.note("local bias");

        if (!why.empty())
            passage.count(why);
        else if (delivery.ip)
            send_packet(passage, name, *delivery.ip, delivery.payload);
        else
            send_frame(passage, name, delivery.payload);
    }
    return is_wanted;
}

} // namespace bier::test::model
