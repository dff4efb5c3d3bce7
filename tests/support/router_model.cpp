// The second half of the router's model: where a packet goes once it has been let in.
#include "support/router_model.hpp"

#include <bit>

#include "support/model.hpp"
#include "support/router_model_arrival.hpp"
#include "support/router_model_fields.hpp"

namespace bier::test::model {
namespace {

using Encapsulation = RouterModel::Encapsulation;

Mac mac_of_group(const Ip& ip) {
    const auto& last = ip.group.octets;
    return ip.is_ipv4
               ? Mac{{1, 0, 0x5e, static_cast<std::uint8_t>(last[13] % 128), last[14], last[15]}}
               : Mac{{0x33, 0x33, last[12], last[13], last[14], last[15]}};
}

// What all copies of a packet have alike. In `udp` it starts at the label.
struct Onward {
    Octets packet;
    std::size_t at = 0; // of the BIER header
    unsigned sub_domain = 0;
    unsigned si = 0;
    unsigned traffic_class = 0; // for the outer header of `udp`
};

// For a packet that starts with its BIER header.
void translate_for(RouterModel::Dialect dialect, Octets& packet) {
    if (dialect == RouterModel::Dialect::freertr)
        packet[4] = 0x50;
    if (dialect != RouterModel::Dialect::vpp)
        return;
    packet[5] -= 0x10;
    const unsigned proto = packet[9] % 64;
    if (proto == 5 || proto == 6)
        packet[9] = static_cast<std::uint8_t>(packet[9] - proto + (proto == 5 ? 8 : 5));
}

// RFC 7510 section 3.
Octets tunnelled(const Octets& packet, const Address& from, const Address& to,
                 unsigned traffic_class) {
    const unsigned entropy = field(packet, 5, 3) % (1U << 20);
    Octets udp =
        udp_datagram(from, to, 0xc000 + ((entropy ^ (entropy >> 14)) % 0x4000), mpls_port, packet);
    if (!to.is_ipv4())
        return ipv6(from, to, in_udp, udp, 255, traffic_class, entropy);
    overwrite(udp, 6, Octets(2));
    return ipv4(from, to, in_udp, udp, 255, traffic_class);
}

// The way of one frame through the router.
class Passage {
public:
    Passage(const RouterModel& router, const Frame& frame, unsigned entropy)
        : router_(router), from_(frame.interface), port_(router.ports.at(from_)),
          entropy_(entropy) {
        const Arrival arrival = arrival_of(router, frame);
        packet_ = arrival.packet;
        if (!arrival.counted.empty())
            count(arrival.counted);
        if (arrival.kind == Arrival::Kind::for_kernel)
            pass();
        else if (arrival.kind == Arrival::Kind::from_host)
            impose(Ip(packet_, field(frame.octets, 12, 2) == ipv4_type));
        else if (arrival.kind == Arrival::Kind::bier)
            forward(arrival);
    }

    RouterModel::Fate fate;

private:
    void pass() { fate.is_passed = true; }
    void count(const std::string& name) { fate.counted.insert(name); }

    [[nodiscard]] std::set<unsigned> ids_in(const Arrival& arrival, unsigned bsl) const {
        std::set<unsigned> ids;
        for (unsigned octet = 0; octet < bsl / 8; octet++)
            for (unsigned bits = packet_[arrival.at + 11 + (bsl / 8) - octet]; bits != 0;
                 bits &= bits - 1)
                ids.insert((arrival.si * bsl) + (octet * 8) +
                           static_cast<unsigned>(std::countr_zero(bits)) + 1);
        return ids;
    }

    [[nodiscard]] Onward after_hop(const Arrival& arrival,
                                   RouterModel::SubDomain sub_domain) const {
        Onward onward{packet_, arrival.at, arrival.sub_domain, arrival.si};
        if (sub_domain.encapsulation != Encapsulation::multicast)
            onward.packet[arrival.at + 3]--;
        if (sub_domain.is_bierv6()) {
            onward.packet[7]--;
        } else if (arrival.at != 0) {
            onward.traffic_class = (field(packet_, 0, 2) >> (packet_[0] >> 4 == 4 ? 0 : 4)) & 0xfc;
            onward.packet = slice(onward.packet, std::exchange(onward.at, 0), packet_.size());
        }
        return onward;
    }

    // RFC 8296 section 2.1.1.2.
    void forward(const Arrival& arrival) {
        const std::size_t at = arrival.at;
        const RouterModel::SubDomain sub_domain = router_.sub_domains.at(arrival.sub_domain);
        const unsigned hop_limit = sub_domain.is_bierv6() ? packet_[7] : 255;
        const unsigned ttl =
            sub_domain.encapsulation != Encapsulation::multicast ? packet_[at + 3] : 255;
        if (hop_limit == 0 || ttl == 0)
            return count(hop_limit == 0 ? "hop-limit-expired" : "ttl-expired");
        std::set<unsigned> ids = ids_in(arrival, sub_domain.bsl);
        if (ids.empty())
            return count("empty-bitstring");

        const bool is_addressed = ids.erase(router_.bfr_id) != 0;
        const bool expires = !ids.empty() && (ttl == 1 || hop_limit == 1);
        const bool is_echo =
            packet_[at + 9] % 64 == 5 && (!sub_domain.is_bierv6() || packet_[at - 4] == no_next);
        if (!expires)
            replicate(after_hop(arrival, sub_domain), ids);
        else if (!is_echo)
            count(ttl == 1 ? "ttl-expired" : "hop-limit-expired");

        if ((is_addressed || expires) && is_echo)
            count(field(packet_, at + 10, 2) != 0 ? "oam-refused" : "control-message");
        else if (is_addressed)
            deliver(payload_type(at, sub_domain),
                    slice(packet_, at + 12 + (sub_domain.bsl / 8), packet_.size()),
                    arrival.service);
    }

    // As a Next Header.
    [[nodiscard]] unsigned payload_type(std::size_t at, RouterModel::SubDomain sub_domain) const {
        if (sub_domain.is_bierv6())
            return packet_[at - 4];
        const unsigned proto = packet_[at + 9] % 64;
        if (proto == 4)
            return in_ipv4;
        return proto == 6 ? in_ipv6 : no_next;
    }

    // RFC 8279 section 6.5, within one set.
    void replicate(const Onward& onward, const std::set<unsigned>& ids) {
        if (std::ranges::any_of(ids, [&](unsigned id) { return !router_.bift.contains(id); }))
            count("unknown-bfer");
        const unsigned bsl = router_.sub_domains.at(onward.sub_domain).bsl;
        for (const auto& [name, theirs] : model_replicate(ids, router_.bift)) {
            const RouterModel::Neighbor& neighbor = router_.neighbors.at(name);
            if (neighbor.port.empty()) {
                count("neighbor-unreachable");
                continue;
            }
            Octets bits(bsl / 8);
            for (const unsigned id : theirs)
                bits.rbegin()[(id - 1) % bsl / 8] |=
                    static_cast<std::uint8_t>(1U << ((id - 1) % 8));
            Octets copy = onward.packet;
            overwrite(copy, onward.at + 12, bits);
            if (const auto first = neighbor.first_labels.find(onward.sub_domain);
                first != neighbor.first_labels.end())
                overwrite(copy, 0,
                          big_endian(((first->second + onward.si) * 16) + (copy[2] % 16), 3));
            if (onward.at == 0) // neither peer speaks BIERv6
                translate_for(neighbor.dialect, copy);
            if (send_to(neighbor, onward, copy))
                fate.neighbors.insert(name);
        }
    }

    bool send_to(const RouterModel::Neighbor& neighbor, const Onward& onward, Octets copy) {
        const auto as = [&](unsigned type, const Octets& packet) {
            return send(neighbor.port, neighbor.mac, type, packet);
        };
        const Encapsulation encapsulation = router_.sub_domains.at(onward.sub_domain).encapsulation;
        if (encapsulation == Encapsulation::ethernet || encapsulation == Encapsulation::mpls)
            return as(encapsulation == Encapsulation::mpls ? mpls_type : bier_type, copy);
        if (encapsulation == Encapsulation::udp_ipv4)
            return as(ipv4_type,
                      tunnelled(copy, router_.ipv4, neighbor.ipv4, onward.traffic_class));
        if (encapsulation == Encapsulation::udp_ipv6)
            return as(ipv6_type,
                      tunnelled(copy, router_.end_bier, neighbor.end_bier, onward.traffic_class));
        const bool to_group = neighbor.takes_group && encapsulation == Encapsulation::multicast;
        overwrite(copy, 24, (to_group ? address("ff03::ab37") : neighbor.end_bier).octets);
        return to_group ? send(neighbor.port, {{0x33, 0x33, 0, 0, 0xab, 0x37}}, ipv6_type, copy)
                        : as(ipv6_type, copy);
    }

    void deliver(unsigned type, const Octets& payload, const std::optional<std::string>& service) {
        if (!service)
            return count("unknown-source");
        if (type == fragment || type == esp || type == ah)
            return count("handed-to-kernel");
        if (type != in_ipv4 && type != in_ipv6)
            return count("unsupported-payload");
        if (payload.size() < (type == in_ipv4 ? 20U : 40U))
            return count("bad-payload");
        const Ip ip(payload, type == in_ipv4);
        if (!ip.is_sound || !ip.has_routable_group)
            return count("bad-payload");
        send_to_access(*service, ip, payload);
    }

    void impose(const Ip& ip) {
        const std::string service = port_.service.value_or("");
        const auto flow = std::ranges::find_if(router_.flows, [&](const RouterModel::Flow& one) {
            return one.service == service && one.group == ip.group &&
                   one.source.value_or(ip.source) == ip.source;
        });
        if (flow == router_.flows.end())
            return pass();
        const std::size_t ttl_at = ip.is_ipv4 ? 8 : 7;
        if (packet_[ttl_at] <= 1 || !ip.has_routable_source) {
            count("kept-local");
            return pass();
        }
        if (!ip.is_sound || (ip.is_ipv4 && ipv4_sum(packet_) != 0xffff))
            return count(ip.length > packet_.size() ? "truncated" : "bad-ip-header");
        packet_.resize(ip.length);
        packet_[ttl_at]--;
        if (ip.is_ipv4) {
            overwrite(packet_, 10, Octets(2));
            overwrite(packet_, 10, big_endian(~ipv4_sum(packet_), 2));
        }
        fate.imposed_on = service + " " + ip.source.text() + " " + ip.group.text();
        send_to_access(service, ip, packet_);
        encapsulate(*flow, ip);
    }

    void encapsulate(const RouterModel::Flow& flow, const Ip& ip) {
        const RouterModel::SubDomain sub_domain = router_.sub_domains.at(flow.sub_domain);
        Bier outer{.bsl = sub_domain.bsl,
                   .sub_domain = flow.sub_domain,
                   .ttl = sub_domain.encapsulation == Encapsulation::multicast ? 0U : 255U,
                   .hop_limit = 255,
                   .entropy = entropy_,
                   .bfir_id = router_.bfr_id,
                   .traffic_class = (field(packet_, 0, 2) >> (ip.is_ipv4 ? 0 : 4)) & 0xfc,
                   .flow_label = entropy_,
                   .source = router_.own_sources.at(flow.service),
                   .payload_type = ip.is_ipv4 ? in_ipv4 : in_ipv6,
                   .payload = packet_};
        // For `udp`, each copy gets its outer headers later.
        if (!sub_domain.is_bierv6())
            outer.form = sub_domain.has_labels() ? Form::mpls : Form::ethernet;
        std::map<unsigned, std::set<unsigned>> sets;
        for (const unsigned id : flow.to)
            sets[(id - 1) / sub_domain.bsl].insert(id);
        for (const auto& [si, ids] : sets) {
            outer.si = si;
            replicate(
                {outer.octets(), outer.form ? 0U : 44U, flow.sub_domain, si, outer.traffic_class},
                ids);
        }
    }

    void send_to_access(const std::string& service, const Ip& ip, const Octets& packet) {
        for (const auto& [name, port] : router_.ports)
            if (port.service == service && name != from_)
                send(name, mac_of_group(ip), ip.is_ipv4 ? ipv4_type : ipv6_type, packet);
    }

    bool send(const std::string& name, const Mac& to, unsigned type, const Octets& packet) {
        const RouterModel::Port& port = router_.ports.at(name);
        const bool may_fragment = type == ipv4_type && (packet[6] & 0x40) == 0 &&
                                  (field(packet, 6, 2) % 0x2000 * 8UL) + packet.size() <= 0xffff;
        const bool is_sent = packet.size() <= port.mtu || may_fragment;
        if (is_sent)
            fate.copies.push_back({name, ethernet(to, port.mac, type, packet)});
        else
            count("too-big");
        return is_sent;
    }

    const RouterModel& router_;
    std::string from_;
    const RouterModel::Port& port_;
    Octets packet_; // behind the Ethernet header
    unsigned entropy_;
};

} // namespace
} // namespace bier::test::model

namespace bier::test {

bool RouterModel::has(Encapsulation encapsulation) const {
    return std::ranges::any_of(
        sub_domains, [&](const auto& one) { return one.second.encapsulation == encapsulation; });
}

RouterModel::Fate RouterModel::fate_of(const Frame& frame, unsigned entropy) const {
    return model::Passage(*this, frame, entropy).fate;
}

} // namespace bier::test
