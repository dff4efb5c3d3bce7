// The ingress in the router's model: which packets enter the domain, and in which pieces.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "support/router_model_passage.hpp"

namespace bier::test::model {
namespace {

using Oversize = RouterModel::Oversize;

constexpr std::size_t esp_overhead = 73;

// RFC 8200 section 4.5. A fragment is cut further, and keeps its Identification.
std::vector<Octets> ipv6_fragments(const Octets& packet, std::size_t mtu, unsigned identification) {
    const bool is_fragment = packet[6] == fragment;
    const Octets header = is_fragment ? slice(packet, 40, 48)
                                      : Octets{packet[6], 0, 0, 0} + big_endian(identification, 4);
    const std::size_t first = is_fragment ? 48 : 40;
    const std::size_t step = (mtu - 48) / 8 * 8;
    std::vector<Octets> fragments;
    for (std::size_t start = first; start < packet.size(); start += step) {
        const std::size_t end = std::min(start + step, packet.size());
        Octets part = slice(packet, 0, 40) + header + slice(packet, start, end);
        overwrite(part, 4, big_endian(part.size() - 40, 2));
        part[6] = fragment;
        overwrite(
            part, 42,
            big_endian((field(header, 2, 2) + start - first) | (end < packet.size() ? 1 : 0), 2));
        fragments.push_back(std::move(part));
    }
    return fragments;
}

// One payload on its way to a flow's receivers (docs/mtu.md).
class Imposition {
public:
    // The flow's packets have one entropy for each `stream`.
    Imposition(Passage& passage, const RouterModel::Flow& flow, std::string stream, unsigned dscp)
        : passage_(passage), router_(passage.router), flow_(flow), stream_(std::move(stream)),
          dscp_(dscp), sub_domain_(router_.sub_domains.at(flow.sub_domain)),
          overhead_(overhead_of(sub_domain_)) {
        for (const unsigned id : flow.to)
            for (const std::string& neighbor : router_.bift.at(id))
                for (const std::string& port : router_.neighbors.at(neighbor).ports)
                    max_payload_ = std::min(max_payload_, router_.ports.at(port).mtu - overhead_);
    }

    void send_ip(const Octets& packet, bool is_ipv4) {
        const unsigned type = is_ipv4 ? in_ipv4 : in_ipv6;
        const auto send = [&](const Octets& part) {
            flow_.spi != 0 ? encrypt(part, is_ipv4) : encapsulate(type, part);
        };
        if (flow_.spi != 0)
            max_payload_ -= esp_overhead;
        if (packet.size() <= max_payload_)
            return send(packet);
        const bool is_unsure = router_.oversize == Oversize::automatic;
        const bool has_outer = has_outer_fragments() && (sub_domain_.is_bierv6() || !is_unsure);
        const bool has_no_other_way = router_.oversize != Oversize::refuse && !has_outer;
        if ((is_ipv4 && may_fragment(packet)) || (has_no_other_way && can_cut(packet, is_ipv4))) {
            passage_.fate.counted["fragmented"]++;
            passage_.note(is_ipv4 ? "IPv4 in its own fragments" : "IPv6 in its own fragments");
            for (const Octets& part : own_fragments(packet, is_ipv4))
                send(part);
            return;
        }
        if (has_outer && flow_.spi != 0)
            return send(packet);
        has_outer ? send_in_outer_fragments(type, packet) : passage_.count("too-big");
        if (!is_ipv4 && (!has_outer || (is_unsure && max_payload_ >= 1280)))
            tell_sender(packet);
    }

    // A frame, or ESP.
    void send_other(unsigned type, const Octets& payload) {
        if (type == in_ethernet && sub_domain_.encapsulation == Encapsulation::multicast)
            type = in_ether_ip;
        if (payload.size() <= max_payload_)
            return encapsulate(type, payload);
        has_outer_fragments() ? send_in_outer_fragments(type, payload) : passage_.count("too-big");
    }

private:
    [[nodiscard]] bool has_outer_fragments() const {
        return router_.oversize != Oversize::refuse &&
               sub_domain_.encapsulation != Encapsulation::ethernet;
    }

    // Not with headers that each fragment would need, nor beyond the longest packet that IP has.
    static bool can_cut(const Octets& packet, bool is_ipv4) {
        if (is_ipv4)
            return (field(packet, 6, 2) % 0x2000 * 8UL) + packet.size() <= 0xffff;
        if (packet[6] == fragment)
            return (field(packet, 42, 2) & ~7U) + packet.size() - 48 <= 0xffff;
        return packet[6] != hop_by_hop && packet[6] != routing;
    }

    // The router draws it. `at` counts from the end of the BitString.
    unsigned identification(std::size_t at) {
        const Octets* copy = passage_.seen_copy();
        at += 14 + overhead_;
        return copy != nullptr && copy->size() >= at + 4 ? field(*copy, at, 4) : 0;
    }

    std::vector<Octets> own_fragments(Octets packet, bool is_ipv4) {
        if (!is_ipv4)
            return ipv6_fragments(packet, max_payload_, identification(44));
        // With DF, the sender's Identification means nothing (RFC 6864).
        if (field(packet, 6, 2) == 0x4000 && packet[9] != ah)
            overwrite(packet, 4, big_endian(identification(4) >> 16, 2));
        packet[6] &= 0xbf; // DF
        return ipv4_fragments(packet, max_payload_);
    }

    // As few as can be. The first is the short one, but holds the payload's headers (RFC 7112).
    void send_in_outer_fragments(unsigned type, const Octets& payload) {
        passage_.count("outer-fragmented");
        const std::size_t step = (max_payload_ - 8) / 8 * 8;
        const std::size_t later = (payload.size() - 1) / step;
        passage_.note(later == 1 ? "two outer fragments" : "more outer fragments");
        const Bier whole{.payload_type = type, .payload = payload};
        const unsigned id = identification(4);
        std::size_t end = std::max<std::size_t>((payload.size() - (later * step) + 7) / 8 * 8, 96);
        for (std::size_t start = 0; start < payload.size(); start = std::exchange(end, end + step))
            encapsulate(fragment, whole.fragment(start, std::min(end, payload.size()), id).payload);
    }

    // RFC 4443 section 3.2.
    void tell_sender(const Octets& packet) {
        passage_.count("packet-too-big-sent");
        const Address& from = router_.services.at(flow_.service).source;
        const Address to = address_at(packet, 8);
        const Octets error = from_hex("0200 0000") + big_endian(max_payload_, 4) +
                             slice(packet, 0, std::min<std::size_t>(packet.size(), 1280 - 48));
        const auto& [port, octets] = passage_.frame;
        passage_.fate.frames.push_back(
            {port, ethernet(Mac::from(slice(octets, 6, 12)), router_.ports.at(port).mac, ipv6_type,
                            ipv6(from, to, icmp, icmpv6(from, to, error)))});
    }

    void encrypt(const Octets& packet, bool is_ipv4) {
        passage_.fate.frames.push_back(
            {RouterModel::xfrm, ethernet({}, {}, is_ipv4 ? ipv4_type : ipv6_type, packet)});
    }

    unsigned entropy() {
        if (const auto known = router_.memory.entropies.find(stream_);
            known != router_.memory.entropies.end())
            return known->second;
        passage_.fate.has_guessed_path = true;
        const Octets* copy = passage_.seen_copy();
        return copy != nullptr ? passage_.fate.learned.entropies[stream_] = entropy_of(*copy) : 0;
    }

    void encapsulate(unsigned type, const Octets& payload) {
        Bier outer{.bsl = sub_domain_.bsl,
                   .sub_domain = flow_.sub_domain,
                   .ttl = sub_domain_.encapsulation == Encapsulation::multicast ? 0U : 255U,
                   .hop_limit = 255,
                   .entropy = entropy(),
                   .bfir_id = router_.bfr_id,
                   .traffic_class = dscp_,
                   .source = router_.services.at(flow_.service).source,
                   .payload_type = type,
                   .payload = payload};
        outer.flow_label = outer.entropy;
        // For `udp`, each copy gets its outer headers later.
        if (!sub_domain_.is_bierv6())
            outer.form = sub_domain_.has_labels() ? Form::mpls : Form::ethernet;
        std::map<unsigned, std::set<unsigned>> sets;
        for (const unsigned id : flow_.to)
            sets[(id - 1) / sub_domain_.bsl].insert(id);
        for (const auto& [si, ids] : sets) {
            outer.si = si;
            replicate(passage_,
                      {outer.octets(), outer.form ? 0U : 44U, flow_.sub_domain, si, dscp_}, ids);
        }
    }

    Passage& passage_;
    const RouterModel& router_;
    const RouterModel::Flow& flow_;
    std::string stream_;
    unsigned dscp_;
    const RouterModel::SubDomain& sub_domain_;
    std::size_t overhead_;
    std::size_t max_payload_ = 15000;
};

// The file's flow, with the routers that have joined (docs/membership.md).
std::optional<RouterModel::Flow> flow_for(Passage& passage, const std::string& service,
                                          const Ip& ip) {
    const RouterModel& router = passage.router;
    const auto listed = std::ranges::find_if(router.flows, [&](const RouterModel::Flow& one) {
        return one.service == service && one.group == ip.group &&
               one.source.value_or(ip.source) == ip.source;
    });
    const auto* join = find_join(router, service, ip);
    if (listed == router.flows.end() && join == nullptr)
        return std::nullopt;
    const unsigned sub_domain = router.services.at(service).sub_domain;
    RouterModel::Flow flow = listed != router.flows.end()
                                 ? *listed
                                 : RouterModel::Flow{service, ip.group, {}, sub_domain, {}};
    if (join != nullptr && !join->second.routers.empty() && flow.spi == 0 &&
        flow.sub_domain == sub_domain) {
        passage.note(flow.to.empty() ? "joined by routers" : "joined beside a flow");
        flow.to.insert(join->second.routers.begin(), join->second.routers.end());
    }
    return flow;
}

// Why another router takes the packet in, or has brought it out (docs/shared-lans.md, docs/pim.md).
std::string why_not_taken(Passage& passage, const RouterModel::Port& port, const Ip& ip,
                          bool is_routable) {
    const Mac sender = Mac::from(slice(passage.frame.octets, 6, 12));
    if (port.may_share_lan &&
        passage.router.router_macs.contains({port.service.value_or(""), sender})) {
        const bool is_host = port.hosts.contains(sender);
        passage.note(is_host ? "host with a router's address" : "frame from a router on the LAN");
        if (!is_host)
            return "split-horizon";
    }
    if (port.segment && port.segment->takes && !(*port.segment->takes)[tag_of(ip)]) {
        passage.note("left on the LAN");
        return "not-forwarder";
    }
    return is_routable && passage.router.rejected_streams.contains(
                              {passage.frame.interface, ip.source, ip.group})
               ? "wrong-interface"
               : "";
}

// That of the IP packet in it, behind at most one VLAN tag.
unsigned dscp_of_frame(const Octets& frame) {
    const std::size_t start = is_tagged(frame) ? 18 : 14;
    if (frame.size() < start + 2)
        return 0;
    const unsigned type = field(frame, start - 2, 2);
    return type == ipv4_type || type == ipv6_type
               ? dscp_of(slice(frame, start, start + 2), type == ipv4_type)
               : 0;
}

} // namespace

void impose(Passage& passage, const Arrival& arrival) {
    const RouterModel::Port& port = passage.router.ports.at(passage.frame.interface);
    const std::string service = port.service.value_or("");
    Octets packet = arrival.packet;
    const Ip ip(packet, field(passage.frame.octets, 12, 2) == ipv4_type);
    const bool is_report =
        ip.is_ipv4 ? packet[9] == igmp
                   : packet[6] == hop_by_hop && packet.size() > 40 && packet[40] == icmp;
    if (is_within(port.boundary, ip.group)) {
        if (!is_report)
            passage.count("group-boundary");
        return passage.pass();
    }
    const auto flow = flow_for(passage, service, ip);
    if (!flow)
        return passage.pass();
    const std::size_t ttl_at = ip.is_ipv4 ? 8 : 7;
    const bool is_routable = packet[ttl_at] > 1 && ip.has_routable_source;
    if (const std::string why = is_report ? "" : why_not_taken(passage, port, ip, is_routable);
        !why.empty())
        return passage.count(why);
    if (!is_routable) {
        passage.count("kept-local");
        return passage.pass();
    }
    if (port.is_closed)
        return passage.count("segment-closed");
    if (!ip.is_sound || (ip.is_ipv4 && ipv4_sum(packet) != 0xffff))
        return passage.count(ip.length > packet.size() ? "truncated" : "bad-ip-header");
    packet.resize(ip.length);
    packet[ttl_at]--;
    if (ip.is_ipv4) {
        overwrite(packet, 10, Octets(2));
        overwrite(packet, 10, big_endian(~ipv4_sum(packet), 2));
    }

    const Delivery delivery{service, packet, ip};
    count_for_group(passage, delivery);
    if (!send_to_access(passage, delivery) && flow->to.empty())
        passage.count("no-listener");
    if (!flow->to.empty())
        Imposition(passage, *flow,
                   fmt::format("{} {} {}", service, ip.source.text(), ip.group.text()),
                   dscp_of(packet, ip.is_ipv4))
            .send_ip(packet, ip.is_ipv4);
}

void flood(Passage& passage) {
    const auto& [from, frame] = passage.frame;
    const std::string name = passage.router.ports.at(from).service.value_or("");
    const RouterModel::Service& service = passage.router.services.at(name);
    passage.note(is_tagged(frame) ? "tagged frame flooded" : "frame flooded");
    send_to_access(passage, {name, frame, {}});
    const RouterModel::Flow flow{
        name, {}, {}, service.sub_domain, service.floods_to.value_or(std::set<unsigned>{})};
    Imposition(passage, flow, fmt::format("{} {}", name, fmt::join(slice(frame, 0, 12), ":")),
               dscp_of_frame(frame))
        .send_other(in_ethernet, frame);
}

// The tunnel's IPv6 header gives way to BIER's, and the SPI tells the flow (docs/ipsec.md).
void take_encrypted(Passage& passage) {
    const Octets packet = slice(passage.frame.octets, 14, passage.frame.octets.size());
    const unsigned spi = field(packet, 40, 4);
    const auto flow = std::ranges::find(passage.router.flows, spi, &RouterModel::Flow::spi);
    if (flow == passage.router.flows.end())
        return passage.count("no-receiver");
    passage.count("encrypted");
    Imposition(passage, *flow, fmt::format("SPI {}", spi), dscp_of(packet, false))
        .send_other(esp, slice(packet, 40, packet.size()));
}

} // namespace bier::test::model
