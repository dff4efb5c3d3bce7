#include "support/router_model_arrival.hpp"

#include "support/router_model_fields.hpp"

namespace bier::test::model {
namespace {

bool is_bier_group(Address group) {
    const int scope = std::exchange(group.octets[1], 0);
    return group == address("ff00::ab37") && ((scope >= 1 && scope <= 5) || scope == 14);
}

// Where the header with the BIER option starts, or else why there is none.
struct Search {
    std::string failure;
    std::size_t offset = 0;
};

std::string check_hop_by_hop(const Octets& packet, std::size_t at, std::size_t end) {
    for (int options = 0; options <= 16; options++) {
        if (at + 2 > end)
            return "";
        if (at + 2 > packet.size())
            return "truncated";
        if (packet[at] == bier_option)
            return "option-in-hop-by-hop";
        at += packet[at] == 0 ? 1U : 2U + packet[at + 1];
    }
    return "too-many-headers";
}

Search find_option(const Octets& packet) {
    unsigned type = packet[6];
    std::size_t at = 40;
    for (int ahead = 0; ahead <= 3 && at <= 40 + 512; ahead++) {
        if (type != hop_by_hop && type != destination_options && type != routing &&
            type != fragment)
            return {type == icmp ? "icmp" : "no-bier-option"};
        if (at + 4 > packet.size())
            return {"truncated"};
        const unsigned next = packet[at];
        const std::size_t end = at + 8 + (packet[at + 1] * 8UL);
        if (type == destination_options && packet[at + 2] == bier_option)
            return {"", at};
        if (type == hop_by_hop) {
            if (const std::string failure =
                    ahead == 0 ? check_hop_by_hop(packet, at + 2, end) : "bad-header-order";
                !failure.empty())
                return {failure};
        } else if (type == routing) {
            if (packet[at + 3] != 0)
                return {"segments-left"};
        } else if (next != icmp && (type != destination_options || next != routing)) {
            return {"no-bier-option"};
        }
        type = next;
        at = end;
    }
    return {"too-many-headers"};
}

class Reception {
public:
    Reception(const RouterModel& router, const Frame& frame)
        : router_(router), port_(router.ports.at(frame.interface)), packet_(arrival.packet) {
        packet_ = slice(frame.octets, 14, frame.octets.size());
        const unsigned type = field(frame.octets, 12, 2);
        if (!is_for_port(frame.octets, port_))
            return;
        if (router_.services.at(port_.service.value_or("")).floods_to && is_flooded(frame.octets))
            arrival.kind = Arrival::Kind::flooded;
        else if (type == ipv6_type && packet_.size() >= 40)
            take_ipv6();
        else if (type == ipv4_type && packet_.size() >= 20)
            take_ipv4();
        else if (type == mpls_type && router_.has(Encapsulation::mpls))
            take_mpls();
        else if (type == bier_type && router_.has(Encapsulation::ethernet))
            port_.service ? drop("access-port") : take_bier(0, Encapsulation::ethernet, {});
    }

    Arrival arrival;

private:
    using Encapsulation = RouterModel::Encapsulation;

    void drop(const std::string& reason) {
        arrival.kind = Arrival::Kind::dropped;
        arrival.counted = reason;
    }

    void take_ipv4() {
        const Ip ip(packet_, true);
        const bool is_later_fragment = field(packet_, 6, 2) % 0x2000 != 0;
        if (router_.has(Encapsulation::udp_ipv4) && ip.group == router_.ipv4 &&
            packet_[0] == 0x45 && packet_[9] == in_udp && !is_later_fragment && is_own_tunnel(20))
            take_udp(ip, 20);
        else if (port_.service && ip.has_routable_group)
            arrival.kind = Arrival::Kind::from_host;
    }

    void take_ipv6() {
        const Ip ip(packet_, false);
        if (router_.has(Encapsulation::udp_ipv6) && ip.group == router_.end_bier &&
            packet_[6] == in_udp && is_own_tunnel(40))
            return take_udp(ip, 40);
        if (!arrival.counted.empty() && !port_.service) // a wrong label
            return;
        const bool has_bierv6 = router_.has(Encapsulation::bierv6);
        const bool has_group = router_.has(Encapsulation::multicast);
        if ((has_bierv6 && ip.group == router_.end_bier) || (has_group && is_bier_group(ip.group)))
            return take_bierv6(ip);
        if (port_.service && router_.block.contains(ip.group))
            return drop("end-bier-block");
        const bool is_ours = packet_[24] == 0xff ? has_group : is_own_address(router_, ip.group);
        if (port_.service && ip.has_routable_group)
            arrival.kind = Arrival::Kind::from_host;
        else if (has_bierv6 && is_ours && find_option(packet_).failure.empty())
            drop("ordinary-address");
    }

    // Draft -08 sections 3.2 and 5.1.
    void take_bierv6(const Ip& ip) {
        const auto [failure, at] = find_option(packet_);
        for (const RouterModel::OutsideSource& outside : router_.outside_sources)
            if (outside.source.contains(ip.source))
                arrival.outside = &outside;
        if (port_.service && (arrival.outside == nullptr || !arrival.outside->enters_here))
            return drop("access-port");
        if (failure == "icmp" || (at == 40 && packet_[7] == 0 && packet_[40] == icmp))
            return;
        // As a BFR-prefix for labels, it is also an ordinary address.
        if (failure == "no-bier-option" && ip.group == router_.end_bier &&
            router_.has(Encapsulation::udp_ipv6))
            return;
        std::optional<std::string> service;
        if (const auto listed = router_.sources.find(ip.source); listed != router_.sources.end())
            service = listed->second;
        else if (arrival.outside == nullptr && !router_.trusted.contains(ip.source))
            return drop("untrusted-source");
        else if (arrival.outside != nullptr || router_.services.size() == 1)
            service = "";
        if (!failure.empty())
            return drop(failure);
        if (!ip.is_sound)
            return drop(packet_[0] >> 4 == 6 ? "truncated" : "bad-ip-header");
        const std::size_t length = 8 + (packet_[at + 1] * 8UL);
        if (length == 8 || packet_[at + 3] != length - 4)
            return drop("bad-option-length");
        if (packet_[at] == hop_by_hop || packet_[at] == routing)
            return drop("bad-header-order");
        if (ip.length < at + length)
            return drop("truncated");
        packet_.resize(ip.length);
        take_bier(at + 4, packet_[24] == 0xff ? Encapsulation::multicast : Encapsulation::bierv6,
                  service);
    }

    // The sub-domain and set for the BIFT-id at `at`. All of the router's are BSL-SD-SI.
    [[nodiscard]] std::optional<std::pair<unsigned, unsigned>> find_bift(std::size_t at) const {
        const unsigned id = field(packet_, at, 3) >> 4;
        const unsigned si = id % 256;
        const auto found = router_.sub_domains.find((id >> 8) % 256);
        if (found == router_.sub_domains.end() || 32U << (id >> 16) != found->second.bsl)
            return std::nullopt;
        const auto has_set = [&](unsigned bfr_id) {
            return (bfr_id - 1) / found->second.bsl == si;
        };
        if (!has_set(router_.bfr_id) &&
            std::ranges::none_of(router_.bift, [&](const auto& row) { return has_set(row.first); }))
            return std::nullopt;
        return std::pair(found->first, si);
    }

    // Any other label is the kernel's, but is counted if a BIER header seems to follow.
    bool is_own_label(std::size_t at) {
        if (packet_.size() < at + 4)
            return false;
        if (const auto bift = find_bift(at);
            bift && router_.sub_domains.at(bift->first).has_labels())
            return true;
        if (packet_.size() >= at + 12 && packet_[at + 2] % 2 == 1 && packet_[at + 4] == 0x50)
            arrival.counted = "wrong-label";
        return false;
    }

    bool is_own_tunnel(std::size_t udp) {
        return packet_.size() >= udp + 8 && field(packet_, udp + 2, 2) == mpls_port &&
               is_own_label(udp + 8);
    }

    void take_mpls() {
        if (is_own_label(0))
            port_.service ? drop("access-port") : take_labelled(0, Encapsulation::mpls);
    }

    [[nodiscard]] bool has_right_checksum(const Ip& ip, std::size_t udp) const {
        if (field(packet_, udp + 6, 2) == 0)
            return ip.is_ipv4;
        // What looks as if the sender had left it to its NIC is trusted.
        unsigned pseudo_header = in_udp + field(packet_, udp + 4, 2);
        for (std::size_t at = ip.is_ipv4 ? 12 : 8; at < udp; at += 2)
            pseudo_header += field(packet_, at, 2);
        if (((pseudo_header - 1) % 0xffff) + 1 == field(packet_, udp + 6, 2))
            return true;
        return field(udp_datagram(ip.source, ip.group, field(packet_, udp, 2), mpls_port,
                                  slice(packet_, udp + 8, ip.length)),
                     6, 2) == field(packet_, udp + 6, 2);
    }

    // RFC 7510 section 3.
    void take_udp(const Ip& ip, std::size_t udp) {
        if (packet_.size() < udp + 8 + 12)
            return drop("truncated");
        if (port_.service)
            return drop("access-port");
        if (!router_.sources.contains(ip.source) && !router_.trusted.contains(ip.source))
            return drop("untrusted-source");
        if (ip.is_ipv4 ? ipv4_sum(packet_) != 0xffff || ip.length < 20 : packet_[0] >> 4 != 6)
            return drop("bad-ip-header");
        if (ip.is_ipv4 && (packet_[6] & 0x20) != 0)
            return drop("bad-fragment");
        if (ip.length > packet_.size())
            return drop("truncated");
        if (ip.length < udp + 8 || field(packet_, udp + 4, 2) != ip.length - udp)
            return drop("bad-udp-length");
        if (!has_right_checksum(ip, udp))
            return drop("bad-udp-checksum");
        packet_.resize(ip.length);
        take_labelled(udp + 8, ip.is_ipv4 ? Encapsulation::udp_ipv4 : Encapsulation::udp_ipv6);
    }

    // RFC 8296 sections 2.1.1.2 and 2.1.2.
    void take_labelled(std::size_t at, Encapsulation encapsulation) {
        if (packet_.size() < at + 12)
            return drop("truncated");
        if (packet_[at + 2] % 2 == 0)
            return drop("deep-label-stack");
        if (packet_[at + 4] >> 4 != 5)
            return drop("bad-nibble");
        take_bier(at, encapsulation, {});
    }

    void translate_from_vpp(std::size_t at) {
        packet_[at + 5] += 0x10;
        const unsigned proto = packet_[at + 9] % 64;
        if (proto == 5 || proto == 8)
            packet_[at + 9] =
                static_cast<std::uint8_t>(packet_[at + 9] - proto + (proto == 5 ? 6 : 5));
    }

    // `how` is the way in which the header at `at` came, and `service` what BIERv6's source stands
    // for.
    void take_bier(std::size_t at, Encapsulation how, const std::optional<std::string>& service) {
        if (packet_.size() < at + 12)
            return drop("truncated");
        if ((packet_[at + 4] & 0xf) != 0)
            return drop("bad-version");
        const auto bift = find_bift(at);
        if (!bift)
            return drop("unknown-bift");
        const auto& [bsl, encapsulation, owner] = router_.sub_domains.at(bift->first);
        if (how != encapsulation &&
            (how != Encapsulation::bierv6 || encapsulation != Encapsulation::multicast))
            return drop("wrong-encapsulation");
        const unsigned code = packet_[at] >> 4U;
        const bool is_option = router_.sub_domains.at(bift->first).is_bierv6();
        if (port_.leads_to_vpp && packet_[at + 5] >> 4U == code - 1)
            translate_from_vpp(at);
        if (unsigned{packet_[at + 5]} >> 4U != code ||
            (is_option && packet_[at - 1] != 12 + (bsl / 8)))
            return drop("bad-bsl");
        if (packet_.size() < at + 12 + (bsl / 8))
            return drop("truncated");
        arrival.kind = Arrival::Kind::bier;
        arrival.at = at;
        std::tie(arrival.sub_domain, arrival.si) = *bift;
        arrival.service = is_option ? service : owner;
    }

    const RouterModel& router_;
    const RouterModel::Port& port_;
    Octets& packet_;
};

} // namespace

bool is_own_address(const RouterModel& router, const Address& address) {
    return (router.has(RouterModel::Encapsulation::udp_ipv4) && address == router.ipv4) ||
           std::ranges::any_of(router.services,
                               [&](const auto& one) { return one.second.source == address; });
}

Arrival arrival_of(const RouterModel& router, const Frame& frame) {
    return Reception(router, frame).arrival;
}

} // namespace bier::test::model
