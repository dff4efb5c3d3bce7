#include "support/router_model.hpp"

#include <algorithm>
#include <bit>

#include "support/model.hpp"

namespace bier::test {
namespace {

using Encapsulation = RouterModel::Encapsulation;

enum NextHeader : std::uint8_t {
    hop_by_hop = 0,
    in_ipv4 = 4,
    in_ipv6 = 41,
    routing = 43,
    fragment = 44,
    esp = 50,
    ah = 51,
    icmp = 58,
    no_next = 59,
    destination_options = 60,
};

constexpr unsigned bier_option = 0x70;
constexpr unsigned ipv4_type = 0x0800;
constexpr unsigned ipv6_type = 0x86dd;

unsigned field(const Octets& octets, std::size_t offset, std::size_t size = 1) {
    unsigned value = 0;
    for (std::size_t i = 0; i < size; i++)
        value = value << 8 | octets.at(offset + i);
    return value;
}

void overwrite(Octets& octets, std::size_t offset, std::span<const std::uint8_t> value) {
    std::ranges::copy(value, &octets.at(offset));
}

Octets slice(const Octets& octets, std::size_t first, std::size_t end) {
    return {octets.data() + first, octets.data() + end};
}

Address address_at(const Octets& octets, std::size_t offset, std::size_t size = 16) {
    return Address::from(slice(octets, offset, offset + size));
}

unsigned ipv4_sum(const Octets& packet) {
    unsigned sum = 0;
    for (std::size_t i = 0; i < (packet[0] & 0xfUL) * 4; i += 2)
        sum += field(packet, i, 2);
    return ((sum - 1) % 0xffff) + 1;
}

// An IPv4 or IPv6 packet with at least its fixed header.
struct Ip {
    Ip(const Octets& octets, bool is_version_4)
        : is_ipv4(is_version_4), source(address_at(octets, is_ipv4 ? 12 : 8, is_ipv4 ? 4 : 16)),
          group(address_at(octets, is_ipv4 ? 16 : 24, is_ipv4 ? 4 : 16)),
          length(is_ipv4 ? field(octets, 2, 2) : 40 + field(octets, 4, 2)) {
        const std::size_t header = (octets[0] & 0xfUL) * 4;
        is_sound = octets[0] >> 4 == (is_ipv4 ? 4 : 6) && length <= octets.size() &&
                   (!is_ipv4 || (header >= 20 && header <= length));
        has_routable_group = is_ipv4 ? octets[16] >> 4 == 0xe && field(octets, 16, 3) != 0xe00000
                                     : octets[24] == 0xff && (octets[25] & 0xf) > 2;
        has_routable_source = is_ipv4 ? octets[12] != 0 && octets[12] != 127 && octets[12] < 224 &&
                                            field(octets, 12, 2) != 0xa9fe
                                      : (field(octets, 8, 4) | field(octets, 12, 4)) != 0 &&
                                            octets[8] != 0xff && field(octets, 8, 2) >> 6 != 0x3fa;
    }

    bool is_ipv4;
    Address source;
    Address group;
    std::size_t length;
    bool is_sound;
    bool has_routable_group;
    bool has_routable_source;
};

Mac mac_of_group(const Ip& ip) {
    const auto& last = ip.group.octets;
    return ip.is_ipv4
               ? Mac{{1, 0, 0x5e, static_cast<std::uint8_t>(last[13] % 128), last[14], last[15]}}
               : Mac{{0x33, 0x33, last[12], last[13], last[14], last[15]}};
}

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

// The way of one frame through the router.
class Passage {
public:
    Passage(const RouterModel& router, const Frame& frame, unsigned entropy)
        : router_(router), arrival_(frame.interface), port_(router.ports.at(arrival_)),
          packet_(slice(frame.octets, 14, frame.octets.size())), entropy_(entropy) {
        const unsigned type = field(frame.octets, 12, 2);
        const bool is_for_us =
            (frame.octets[0] & 1) != 0 || Mac::from(slice(frame.octets, 0, 6)) == port_.mac;
        if (is_for_us && type == ipv6_type && packet_.size() >= 40)
            take_ipv6();
        else if (is_for_us && type == ipv4_type && packet_.size() >= 20 && port_.service)
            impose(Ip(packet_, true));
        else if (is_for_us && type == 0xab37)
            port_.service ? count("access-port") : take_bier(0, "");
        else
            pass();
    }

    RouterModel::Fate fate;

private:
    void pass() { fate.is_passed = true; }
    void count(const std::string& name) { fate.counted.insert(name); }

    void take_ipv6() {
        const Ip ip(packet_, false);
        if (ip.group == router_.end_bier || is_bier_group(ip.group))
            return take_bierv6(ip);
        if (port_.service && router_.block.contains(ip.group))
            return count("end-bier-block");
        if (port_.service && ip.has_routable_group)
            return impose(ip);
        const bool is_ours =
            packet_[24] == 0xff || std::ranges::any_of(router_.own_sources, [&](const auto& own) {
                return own.second == ip.group;
            });
        is_ours&& find_option(packet_).failure.empty() ? count("ordinary-address") : pass();
    }

    // Draft -08 sections 3.2 and 5.1.
    void take_bierv6(const Ip& ip) {
        const auto [failure, at] = find_option(packet_);
        if (port_.service)
            return count("access-port");
        if (failure == "icmp" || (at == 40 && packet_[7] == 0 && packet_[40] == icmp))
            return pass();
        const auto listed = router_.sources.find(ip.source);
        if (listed == router_.sources.end() && !router_.trusted.contains(ip.source))
            return count("untrusted-source");
        if (!failure.empty())
            return count(failure);
        if (!ip.is_sound)
            return count(packet_[0] >> 4 == 6 ? "truncated" : "bad-ip-header");
        const std::size_t length = 8 + (packet_[at + 1] * 8UL);
        if (length == 8 || packet_[at + 3] != length - 4)
            return count("bad-option-length");
        if (packet_[at] == hop_by_hop || packet_[at] == routing)
            return count("bad-header-order");
        if (ip.length < at + length)
            return count("truncated");
        packet_.resize(ip.length);
        take_bier(at + 4,
                  listed != router_.sources.end() ? std::optional(listed->second) : std::nullopt);
    }

    [[nodiscard]] std::string fault_in_header(std::size_t at) const {
        if (packet_.size() < at + 12)
            return "truncated";
        if ((packet_[at + 4] & 0xf) != 0)
            return "bad-version";
        const auto found = router_.sub_domains.find((field(packet_, at, 2) >> 4) % 256);
        const unsigned code = packet_[at] >> 4U;
        const unsigned si = (field(packet_, at + 1, 2) >> 4) % 256;
        if (found == router_.sub_domains.end() || 32U << code != found->second.bsl ||
            ((router_.bfr_id - 1) / found->second.bsl != si &&
             std::ranges::none_of(router_.bift, [&](const auto& row) {
                 return (row.first - 1) / found->second.bsl == si;
             })))
            return "unknown-bift";
        const auto [bsl, encapsulation] = found->second;
        if (at != 0 && packet_[24] == 0xff
                ? encapsulation != Encapsulation::multicast
                : (at == 0) != (encapsulation == Encapsulation::ethernet))
            return "wrong-encapsulation";
        if (field(packet_, at + 5) >> 4 != code || (at != 0 && packet_[at - 1] != 12 + (bsl / 8)))
            return "bad-bsl";
        return packet_.size() < at + 12 + (bsl / 8) ? "truncated" : "";
    }

    // RFC 8296 section 2.1.1.2, for the header at `at`, which is 0 without IPv6.
    void take_bier(std::size_t at, const std::optional<std::string>& service) {
        if (const std::string fault = fault_in_header(at); !fault.empty())
            return count(fault);
        const auto [bsl, encapsulation] =
            router_.sub_domains.at((field(packet_, at, 2) >> 4) % 256);
        const std::size_t end = at + 12 + (bsl / 8);
        const unsigned hop_limit = at != 0 ? packet_[7] : 255;
        const unsigned ttl = encapsulation != Encapsulation::multicast ? packet_[at + 3] : 255;
        if (hop_limit == 0 || ttl == 0)
            return count(hop_limit == 0 ? "hop-limit-expired" : "ttl-expired");
        const unsigned si = (field(packet_, at + 1, 2) >> 4) % 256;
        std::set<unsigned> ids;
        for (unsigned octet = 0; octet < bsl / 8; octet++)
            for (unsigned bits = packet_[end - 1 - octet]; bits != 0; bits &= bits - 1)
                ids.insert((si * bsl) + (octet * 8) +
                           static_cast<unsigned>(std::countr_zero(bits)) + 1);
        if (ids.empty())
            return count("empty-bitstring");

        const bool is_addressed = ids.erase(router_.bfr_id) != 0;
        const bool expires = !ids.empty() && (ttl == 1 || hop_limit == 1);
        Octets onward = packet_;
        if (at != 0)
            onward[7]--;
        if (encapsulation != Encapsulation::multicast)
            onward[at + 3]--;
        const unsigned proto = packet_[at + 9] % 64;
        const bool is_echo = proto == 5 && (at == 0 || packet_[at - 4] == no_next);
        if (!expires)
            replicate(onward, at, {bsl, encapsulation}, ids);
        else if (!is_echo)
            count(ttl == 1 ? "ttl-expired" : "hop-limit-expired");

        if ((is_addressed || expires) && is_echo)
            count(field(packet_, at + 10, 2) != 0 ? "oam-refused" : "control-message");
        else if (is_addressed && at != 0)
            deliver(packet_[at - 4], slice(packet_, end, packet_.size()), service);
        else if (is_addressed && (proto == 4 || proto == 6))
            deliver(proto == 4 ? in_ipv4 : in_ipv6, slice(packet_, end, packet_.size()), service);
        else if (is_addressed)
            count("unsupported-payload");
    }

    // RFC 8279 section 6.5, within one set.
    void replicate(Octets packet, std::size_t at, RouterModel::SubDomain sub_domain,
                   const std::set<unsigned>& ids) {
        if (std::ranges::any_of(ids, [&](unsigned id) { return !router_.bift.contains(id); }))
            count("unknown-bfer");
        for (const auto& [name, theirs] : model_replicate(ids, router_.bift)) {
            const RouterModel::Neighbor& neighbor = router_.neighbors.at(name);
            if (neighbor.port.empty()) {
                count("neighbor-unreachable");
                continue;
            }
            Octets bits(sub_domain.bsl / 8);
            for (const unsigned id : theirs)
                bits.rbegin()[(id - 1) % sub_domain.bsl / 8] |=
                    static_cast<std::uint8_t>(1U << ((id - 1) % 8));
            overwrite(packet, at + 12, bits);
            const bool to_group =
                neighbor.takes_group && sub_domain.encapsulation == Encapsulation::multicast;
            if (at != 0)
                overwrite(packet, 24,
                          (to_group ? address("ff03::ab37") : neighbor.end_bier).octets);
            if (send(neighbor.port, to_group ? Mac{{0x33, 0x33, 0, 0, 0xab, 0x37}} : neighbor.mac,
                     at != 0 ? ipv6_type : 0xab37, packet))
                fate.neighbors.insert(name);
        }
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
        if (!ip.has_routable_group || flow == router_.flows.end())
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
        if (sub_domain.encapsulation == Encapsulation::ethernet)
            outer.proto = ip.is_ipv4 ? 4 : 6;
        std::map<unsigned, std::set<unsigned>> sets;
        for (const unsigned id : flow.to)
            sets[(id - 1) / sub_domain.bsl].insert(id);
        for (const auto& [si, ids] : sets) {
            outer.si = si;
            replicate(outer.octets(), outer.proto ? 0 : 44, sub_domain, ids);
        }
    }

    void send_to_access(const std::string& service, const Ip& ip, const Octets& packet) {
        for (const auto& [name, port] : router_.ports)
            if (port.service == service && name != arrival_)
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
    std::string arrival_;
    const RouterModel::Port& port_;
    Octets packet_; // behind the Ethernet header
    unsigned entropy_;
};

} // namespace

RouterModel::Fate RouterModel::fate_of(const Frame& frame, unsigned entropy) const {
    return Passage(*this, frame, entropy).fate;
}

} // namespace bier::test
