#include "benchmark/packets.hpp"

#include <bit>
#include <numeric>

#include "bier/hash.h"
#include "lab/plumbing.hpp"
#include "lab/rig.hpp"
#include "protocols/ip.hpp"
#include "routing/tables/tables.hpp"

namespace bier::bench {
namespace {

using lab::Octets;
using protocols::Writer;

constexpr std::uint32_t transit_entropy = 0x12345;

struct Hop {
    Address source;
    Address destination;
    std::uint8_t ttl = 0;
    std::uint32_t entropy = 0;
    BfrId bfir_id{};
    std::vector<BfrId> bfers;
};

std::uint32_t full_sets(const Setup& setup) {
    return std::max(setup.all_bfers() / number(setup.bsl), 1U);
}

// Where the BFERs fill the set, the chosen ones lie evenly along its BitString.
std::vector<BfrId> one_behind_each(const Setup& setup, std::uint32_t si,
                                   const std::vector<std::uint32_t>& neighbors) {
    const std::uint32_t bsl = number(setup.bsl);
    const std::uint32_t step = setup.all_bfers() >= bsl ? bsl / setup.receivers() : 0;
    std::vector<BfrId> ids;
    ids.reserve(neighbors.size());
    for (const std::uint32_t neighbor : neighbors)
        ids.push_back(static_cast<BfrId>((si * bsl) + (neighbor * step) + neighbor + 1));
    return ids;
}

std::vector<std::uint32_t> wanted_receivers(const Setup& setup, std::uint32_t lane,
                                            std::uint32_t variant) {
    if (const std::uint32_t all = setup.receivers(); setup.idle_receivers != 0)
        return {variant % all, (variant + 1 + (variant / all % (all - 1))) % all};
    std::vector<std::uint32_t> wanted(setup.fanout);
    std::iota(wanted.begin(), wanted.end(), lane * setup.fanout);
    return wanted;
}

Address sending_host() {
    return lab::numbered("192.0.2.0", 1);
}

// UDP without a checksum, and with DF as Linux sets it.
Octets datagram(const Address& group, std::uint8_t ttl, std::size_t size,
                const Address& source = sending_host(), std::uint16_t port = stream_port) {
    Writer header;
    header.u16(0x4500).u16(size).u32(0x4000).u8(ttl).u8(17).u16(0);
    Octets octets = header.put(source.wire()).put(group.wire()).take();
    std::uint32_t sum = 0;
    for (protocols::Cursor words(octets); !words.rest().empty();)
        sum = (sum + words.u16()) % 0xffff;
    octets[10] = static_cast<std::uint8_t>(~sum >> 8);
    octets[11] = static_cast<std::uint8_t>(~sum);
    octets = Writer().put(octets).u16(stream_port).u16(port).u16(size - 20).take();
    octets.resize(size);
    return octets;
}

Octets plain_frame(const Mac& from, const Address& group, const Octets& payload) {
    Writer frame;
    frame.number(0x01005e, 3).u8(group.wire()[1] & 0x7f).put(group.wire().last(2));
    return frame.put(from.octets).u16(0x0800).put(payload).take();
}

Octets bitstring(Bsl bsl, const std::vector<BfrId>& bfers) {
    Octets octets(number(bsl) / 8);
    for (const BfrId id : bfers) {
        const std::uint32_t bit = (number(id) - 1) % number(bsl);
        octets[octets.size() - 1 - (bit / 8)] |= static_cast<std::uint8_t>(1U << (bit % 8));
    }
    return octets;
}

Octets bier_frame(const Setup& setup, const Mac& to, const Mac& from, const Hop& hop,
                  const Octets& payload) {
    const Octets bits = bitstring(setup.bsl, hop.bfers);
    const auto code = static_cast<std::uint32_t>(std::countr_zero(number(setup.bsl)) - 5);
    const std::uint32_t si = (number(hop.bfers.front()) - 1) / number(setup.bsl);
    Writer frame;
    frame.put(to.octets).put(from.octets).u16(0x86dd);
    frame.u32(6U << 28 | hop.entropy).u16(16 + bits.size() + payload.size()).u8(60).u8(hop.ttl);
    frame.put(hop.source.octets).put(hop.destination.octets);
    frame.u8(4).u8((bits.size() / 8) + 1).u8(0x70).u8(bits.size() + 12);
    frame.u32((code << 16 | si) << 12 | 0x100U | hop.ttl).u32(code << 20 | hop.entropy);
    return frame.u16(0).u16(number(hop.bfir_id)).put(bits).put(payload).take();
}

// From the label on. VPP writes the BSL's code one too low.
Octets labelled(const Setup& setup, std::uint32_t label, const Hop& hop, const Octets& payload) {
    const std::uint32_t code = bsl_code(setup.bsl) - (setup.contender == Contender::vpp ? 1U : 0U);
    Writer packet;
    packet.u32(label << 12 | 0x100U | hop.ttl).u32(5U << 28 | code << 20 | hop.entropy);
    packet.u16(4).u16(number(hop.bfir_id));
    return packet.put(bitstring(setup.bsl, hop.bfers)).put(payload).take();
}

// From the IP header on.
Octets in_udp(const Setup& setup, const Hop& hop, const Octets& data) {
    const std::uint32_t port = 0xc000 | ((hop.entropy ^ hop.entropy >> 14) & 0x3fff);
    Octets udp = Writer().u16(port).u16(6635).u16(8 + data.size()).u16(0).put(data).take();
    Writer fields;
    if (hop.source.is_ipv4())
        fields.u16(0x4500).u16(20 + udp.size()).u32(0x4000).u8(255).u8(17).u16(0);
    else
        fields.u32(6U << 28 | hop.entropy).u16(udp.size()).u8(17).u8(255);
    Octets header = fields.put(hop.source.wire()).put(hop.destination.wire()).take();
    if (hop.source.is_ipv4()) {
        protocols::set_checksum(header, 10, protocols::internet_checksum(header));
    } else if (!setup.has_zero_checksum) {
        const std::uint16_t sum =
            protocols::transport_checksum(hop.source, hop.destination, 17, udp);
        protocols::set_checksum(udp, 6, sum != 0 ? sum : 0xffff);
    }
    return Writer().put(header).put(udp).take();
}

Octets labelled_frame(const Setup& setup, const Mac& to, const Mac& from, std::uint32_t label,
                      const Hop& hop, const Octets& payload) {
    const Octets packet = labelled(setup, label, hop, payload);
    Writer frame;
    frame.put(to.octets).put(from.octets);
    if (setup.encapsulation == BIER_MPLS)
        return frame.u16(0x8847).put(packet).take();
    return frame.u16(hop.source.is_ipv4() ? 0x0800 : 0x86dd).put(in_udp(setup, hop, packet)).take();
}

class PacketMaker {
public:
    PacketMaker(const Setup& setup, const PortMacs& macs, std::uint32_t lane, std::uint32_t variant)
        : setup_(setup), macs_(macs), lane_(lane), variant_(variant),
          flow_(setup.duty == Duty::transit ? 0 : setup.spread(variant, setup.flows)),
          group_(group_of(flow_)) {}

    [[nodiscard]] Packet in_transit() const {
        Hop hop = arriving();
        hop.bfers = one_behind_each(setup_, setup_.spread(variant_, full_sets(setup_)),
                                    wanted_receivers(setup_, lane_, variant_));
        if (setup_.sets_all_bits) {
            hop.bfers.clear();
            for (std::uint32_t id = 1; id <= number(setup_.bsl); id++)
                hop.bfers.push_back(static_cast<BfrId>(id));
        }
        Packet packet{frame(in_mac(), up_mac(), own_label, hop, payload(64)), {}};
        hop.ttl--;
        packet.copies = core_copies(hop, payload(64));
        if (setup_.is_bare())
            for (auto& [receiver, copy] : packet.copies)
                copy = packet.frame;
        return packet;
    }

    [[nodiscard]] Packet at_ingress() const {
        const bier_flow_key key{routing::to_wire(group_), routing::to_wire(sending_host()),
                                BIER_GLOBAL_SERVICE};
        const Hop hop{own_prefix(setup_),
                      {},
                      255,
                      bier_entropy(&key),
                      setup_.own_id(),
                      receivers_of_flow(setup_, flow_)};
        return {plain_frame(up_mac(), group_, payload(64)), core_copies(hop, payload(63))};
    }

    [[nodiscard]] Packet at_egress() const {
        Hop hop = arriving();
        hop.bfers = {setup_.own_id()};
        Packet packet{frame(in_mac(), up_mac(), own_label, hop, payload(64)), {}};
        for (const std::uint32_t port : wanted_receivers(setup_, lane_, variant_))
            packet.copies.emplace(
                port, plain_frame(macs_.at(setup_.out_port(port)), group_, payload(64)));
        return packet;
    }

private:
    static Mac up_mac() { return lab::Rig::neighbor_mac(RouterIndex{1}); }
    [[nodiscard]] const Mac& in_mac() const { return macs_.at(setup_.in_port(lane_)); }

    [[nodiscard]] Octets payload(std::uint8_t ttl) const {
        return datagram(group_, ttl, setup_.size - 14 - setup_.overhead());
    }

    [[nodiscard]] Hop arriving() const {
        const auto bfir = static_cast<BfrId>(setup_.spread(variant_, setup_.all_bfers()) + 1);
        return {setup_.has_labels() ? upstream_prefix(setup_) : end_bier_of(bfir),
                own_prefix(setup_),
                64,
                transit_entropy + (setup_.cpus != 0 ? variant_ : 0),
                bfir,
                {}};
    }

    [[nodiscard]] Octets frame(const Mac& to, const Mac& from, std::uint32_t label, const Hop& hop,
                               const Octets& contents) const {
        return setup_.has_labels() ? labelled_frame(setup_, to, from, label, hop, contents)
                                   : bier_frame(setup_, to, from, hop, contents);
    }

    [[nodiscard]] decltype(Packet::copies) core_copies(Hop hop, const Octets& contents) const {
        std::map<std::pair<std::uint32_t, SetId>, std::vector<BfrId>> behind;
        for (const BfrId id : hop.bfers)
            behind[{(number(id) - 1) % setup_.receivers(), set_of(id, setup_.bsl)}].push_back(id);
        decltype(Packet::copies) copies;
        if (setup_.has_labels())
            hop.source = own_prefix(setup_);
        for (const auto& [key, bfers] : behind) {
            const std::uint32_t neighbor = key.first;
            hop.destination = prefix_of(setup_, static_cast<BfrId>(neighbor + 1));
            hop.bfers = bfers;
            copies.emplace(neighbor,
                           frame(mac_of_neighbor(neighbor), macs_.at(setup_.out_port(neighbor)),
                                 own_label + neighbor + 1, hop, contents));
        }
        return copies;
    }

    const Setup& setup_;
    const PortMacs& macs_;
    std::uint32_t lane_;
    std::uint32_t variant_;
    std::uint32_t flow_;
    Address group_;
};

} // namespace

Packet make_packet(const Setup& setup, const PortMacs& macs, std::uint32_t lane,
                   std::uint32_t variant) {
    const PacketMaker maker(setup, macs, lane, variant);
    if (setup.duty == Duty::transit)
        return maker.in_transit();
    return setup.duty == Duty::ingress ? maker.at_ingress() : maker.at_egress();
}

std::array<Octets, 2> fragments_of(const Setup& setup, const Octets& frame) {
    const protocols::Bytes whole = frame;
    const std::size_t headers = 70 + (number(setup.bsl) / 8);
    const std::size_t most = (setup.core_mtu + 14 - headers - 8) / 8 * 8;
    const std::size_t cut = (whole.size() - headers - most + 7) / 8 * 8;
    const auto fragment = [&](std::size_t offset_more, protocols::Bytes data) {
        Writer writer;
        writer.put(whole.first(18)).u16(headers - 54 + 8 + data.size()).put(whole.subspan(20, 34));
        writer.u8(44).put(whole.subspan(55, headers - 55));
        return writer.u8(whole[54]).u8(0).u16(offset_more).u32(0).put(data).take();
    };
    return {fragment(1, whole.subspan(headers, cut)), fragment(cut, whole.subspan(headers + cut))};
}

Octets frame_for_socket(const Setup& setup, const Mac& to, std::string_view data) {
    const auto ending_in = [](Octets packet, const auto& end) {
        std::ranges::copy(end, packet.end() - std::ssize(end));
        return packet;
    };
    const Octets inner = ending_in(datagram(group_of(0), 16, 28 + data.size()), data);
    if (setup.contender != Contender::vxlan) {
        const Hop hop{
            end_bier_of(BfrId{1}), lab::numbered("2001:db8::", 1), 64, transit_entropy, BfrId{1},
            {setup.own_id()}};
        return bier_frame(setup, to, mac_of_neighbor(0), hop, inner);
    }
    const Octets vxlan = Writer()
                             .u32(0x08000000)
                             .u32(1U << 8)
                             .put(plain_frame(mac_of_neighbor(0), group_of(0), inner))
                             .take();
    const Octets outer = ending_in(
        datagram(vtep_address(0), 64, 28 + vxlan.size(), vtep_address(1), vxlan_port), vxlan);
    return Writer().put(to.octets).put(mac_of_neighbor(0).octets).u16(0x0800).put(outer).take();
}

Address vtep_address(std::uint32_t rank) {
    return lab::numbered("10.0.0.0", rank + 1);
}

Address end_bier_of(BfrId id) {
    return lab::numbered("2001:db8:2::", number(id));
}

Address own_prefix(const Setup& setup) {
    return lab::numbered(setup.encapsulation == BIER_UDP_IPV4 ? "10.0.0.0" : "2001:db8::", 1);
}

Address upstream_prefix(const Setup& setup) {
    return lab::numbered(setup.encapsulation == BIER_UDP_IPV4 ? "10.0.0.0" : "2001:db8::", 2);
}

Address prefix_of(const Setup& setup, BfrId id) {
    return setup.encapsulation == BIER_UDP_IPV4 ? lab::numbered("10.2.0.0", number(id))
                                                : end_bier_of(id);
}

Address group_of(std::uint32_t flow) {
    return lab::numbered("239.0.0.0", flow + 1);
}

Mac mac_of_neighbor(std::uint32_t receiver) {
    return lab::Rig::neighbor_mac(RouterIndex{receiver + first_bfer_index});
}

std::vector<BfrId> receivers_of_flow(const Setup& setup, std::uint32_t flow) {
    std::vector<BfrId> ids;
    for (std::uint32_t set = 0; set < setup.sets; set++)
        std::ranges::copy(
            one_behind_each(setup, (flow + set) % full_sets(setup), wanted_receivers(setup, 0, 0)),
            std::back_inserter(ids));
    return ids;
}

} // namespace bier::bench
