#include "support/random_frames.hpp"

#include <bit>

#include "support/router_model_fields.hpp"

namespace bier::test {

Udp RandomFrames::any_udp() {
    const Address group = any_of(router_.flows).group;
    Udp udp{.group = group.text(),
            .ttl = mostly({16U, 0U, 1U, 2U, 255U}),
            .traffic_class = below(256),
            .data = std::string(one_in(10) ? below(1400) : below(40), 'd')};
    if (!group.is_ipv4()) {
        udp.source = mostly({"2001:db8:c::7", "2001:db8:c::8", "fe80::7", "::", "ff3e::1"});
        udp.group = mostly({udp.group, udp.group, std::string("ff02::7"), std::string("2001::7")});
        return udp;
    }
    udp.source = mostly({"192.0.2.7", "192.0.2.8", "0.0.0.0", "127.0.0.1", "169.254.1.1"});
    udp.group = mostly({udp.group, udp.group, std::string("224.0.0.7"), std::string("192.0.2.9")});
    udp.ipv4_options = Octets(one_in(8) ? 4 * below(11) : 0, 1);
    udp.ipv4_flags = mostly({0x4000U, 0U, 0x2000U, 0x00b9U});
    return udp;
}

void RandomFrames::add_headers_ahead(Bier& packet) {
    std::vector<unsigned> types = any_of(std::vector<std::vector<unsigned>>{
        {0}, {43}, {0, 43}, {0, 60, 43}, {60}, {43, 0}, {44}, {43, 43, 43, 43}});
    packet.first_header = types.front();
    types.push_back(mostly({60U, 60U, 58U}));
    for (std::size_t i = 1; i < types.size(); i++) {
        Octets header(one_in(12) ? 8 * (1 + below(70)) : 8);
        header[0] = static_cast<std::uint8_t>(types[i]);
        header[1] = static_cast<std::uint8_t>((header.size() / 8) - 1);
        // One PadN, or else all Pad1, or a Routing header.
        if (types[i - 1] != 43 && !one_in(4))
            std::ranges::copy(
                big_endian(mostly({0x0100U, 0x7000U}) + ((header.size() - 4) % 256), 2),
                &header[2]);
        packet.headers_ahead = packet.headers_ahead + header;
    }
}

Bier RandomFrames::any_bier() {
    const auto [id, sub_domain] = any_of(router_.sub_domains);
    Bier packet =
        Bier{.bsl = sub_domain.bsl,
             .sub_domain = id,
             .si = mostly({0U, (any_of(router_.bift).first - 1) / sub_domain.bsl}),
             .ttl = mostly({64U, 0U, 1U, 2U}),
             .hop_limit = mostly({60U, 0U, 1U, 2U, 255U}),
             .entropy = below(1U << 20),
             .bfir_id = below(3),
             .traffic_class = below(256),
             .flow_label = below(1U << 20),
             .source = mostly(
                 {any_of(router_.sources).first, router_.trusted.address, address("2001::1")}),
             .destination = mostly({router_.end_bier, address("ff03::ab37"), address("ff03::ab38"),
                                    any_of(router_.own_sources).second, address("2001:db8:f::1")})}
            .carrying(any_udp());
    const unsigned rarity = any_of(std::array{1U, 3U, 10U, 30U});
    for (const auto& [bfer, neighbor] : router_.bift)
        if ((bfer - 1) / packet.bsl == packet.si && one_in(rarity))
            packet.bits.insert(((bfer - 1) % packet.bsl) + 1);
    if (one_in(2))
        packet.bits.insert(one_in(8) ? 1 + below(packet.bsl) : router_.bfr_id);
    if (one_in(30))
        packet.payload = packet.payload + Octets(1500 - packet.payload.size() + below(9));
    if (one_in(10))
        packet.payload_type = any_of(std::array{59U, 59U, 44U, 50U, 51U, 58U, 143U, 0U, 43U});
    packet.oam_proto = packet.payload_type == 59 ? 5 : 0;
    if (one_in(12))
        packet.bsl_code = static_cast<unsigned>(std::countr_zero(packet.bsl)) - 6; // as VPP has it
    put_on_link(packet,
                (one_in(15) ? any_of(router_.sub_domains).second : sub_domain).encapsulation);
    return packet;
}

void RandomFrames::put_on_link(Bier& packet, RouterModel::Encapsulation encapsulation) {
    using Encapsulation = RouterModel::Encapsulation;
    if (encapsulation <= Encapsulation::multicast) {
        if (one_in(5))
            add_headers_ahead(packet);
        return;
    }
    packet.proto = mostly({packet.payload_type == 4 ? 4U : 6U, 3U, 5U, 8U, 62U});
    if (encapsulation == Encapsulation::ethernet)
        return;
    packet.form = encapsulation == Encapsulation::mpls ? Form::mpls : Form::udp;
    packet.tc = below(8);
    packet.dscp = mostly({0U, below(1024)});
    packet.is_bottom_of_stack = !one_in(30);
    packet.nibble = one_in(30) ? below(16) : 5;
    if (one_in(100))
        packet.bsl_code = below(256); // and the version ahead of it
    if (one_in(30))
        packet.bift_id = below(1U << 20);
    packet.source_port = below(1U << 16);
    packet.has_checksum = (encapsulation == Encapsulation::udp_ipv6) != one_in(4);
    if (encapsulation == Encapsulation::udp_ipv4) {
        packet.source = mostly({any_of(router_.neighbors).second.ipv4, address("192.0.2.250")});
        packet.destination = one_in(20) ? address("192.0.2.251") : router_.ipv4;
    }
}

// Or else little damage would get past the checksums of `udp`.
void RandomFrames::mend_checksums(Octets& frame) {
    const bool is_ipv4 = model::field(frame, 12, 2) == model::ipv4_type;
    const std::size_t udp = is_ipv4 ? 20 : 40;
    Octets packet = model::slice(frame, 14, frame.size());
    if (packet.size() < udp + 8 || model::field(packet, udp + 2, 2) != mpls_port)
        return;
    if (is_ipv4 && packet[0] == 0x45) {
        model::overwrite(packet, 10, Octets(2));
        model::overwrite(packet, 10, big_endian(~model::ipv4_sum(packet), 2));
    }
    const model::Ip ip(packet, is_ipv4);
    if (ip.length >= udp + 8 && ip.length <= packet.size() && model::field(packet, udp + 6, 2) != 0)
        model::overwrite(packet, udp,
                         udp_datagram(ip.source, ip.group, model::field(packet, udp, 2), mpls_port,
                                      model::slice(packet, udp + 8, ip.length)));
    model::overwrite(frame, 14, packet);
}

void RandomFrames::damage(Octets& frame) {
    for (unsigned changes = below(4); changes > 0; changes--) {
        std::uint8_t& octet = frame[14 + below(std::min(frame.size() - 14, mostly({60UL, 260UL})))];
        octet = static_cast<std::uint8_t>(one_in(3) ? below(256) : octet ^ (1U << below(8)));
    }
    if (one_in(6))
        frame.resize(15 + below(frame.size()));
    else if (one_in(6))
        frame.resize(frame.size() + below(40), 0xee);
}

Frame RandomFrames::next() {
    const bool is_bier = !one_in(4);
    Frame frame{is_bier != one_in(20) ? mostly({"core0", "core2"}) : mostly({"acc0", "acc2"}), {}};
    const RouterModel::Port& port = router_.ports.at(frame.interface);
    if (is_bier) {
        const Bier packet = any_bier();
        frame.octets = ethernet(port.mac, sender, packet.ethertype(), packet.octets());
        if (packet.ethertype() == model::ipv4_type && one_in(30))
            frame.octets[14 + 6] |= 0x20; // More Fragments
    } else {
        frame.octets = any_udp().frame(sender);
    }
    if (one_in(30))
        std::ranges::copy(
            any_of(std::array{port.mac, sender, Mac{{0x33, 0x33, 0, 0, 0xab, 0x37}}}).octets,
            frame.octets.begin());
    if (one_in(50))
        std::ranges::copy(
            big_endian(any_of(std::array{0x0800U, 0x86ddU, 0xab37U, 0x8847U, 0x88b5U}), 2),
            &frame.octets[12]);
    if (one_in(2))
        damage(frame.octets);
    if (one_in(2))
        mend_checksums(frame.octets);
    frame.octets.resize(std::min(frame.octets.size(), 14 + port.mtu));
    return frame;
}

} // namespace bier::test
