#include "support/random_frames.hpp"

#include <bit>

#include "support/router_model_fields.hpp"

namespace bier::test {

RandomFrames::RandomFrames(const RouterModel& router, const std::vector<std::string>& inlets,
                           unsigned seed)
    : router_(router), dice_(seed) {
    for (const std::string& name : inlets)
        (router.ports.at(name).service ? access_ : core_).push_back(name);
    for (const RouterModel::Flow& flow : router.flows)
        groups_[flow.service].push_back(flow.group.text());
    if (router.joins)
        for (const auto& [key, joins] : *router.joins)
            groups_[key.first].push_back(key.second.text());
    for (const auto& [source, service] : router.sources)
        if (!source.is_ipv4())
            sources_[service].push_back(source);
}

// Mostly short, and often such that the packet just fits a port or just does not.
std::size_t RandomFrames::any_data_length(std::size_t headers, std::size_t mtu) {
    if (!one_in(mtu > 1700 ? 3 : 6))
        return below(40);
    if (one_in(2))
        return below(mtu - headers);
    const auto& [name, port] = any_of(router_.ports);
    const std::size_t room =
        port.mtu - (port.service ? 0 : model::overhead_of(any_of(router_.sub_domains).second));
    // A frame has a header and up to two tags ahead of its packet.
    return std::min(mtu, room + 2 - below(mostly({5U, 26U}))) - headers;
}

Udp RandomFrames::any_udp(const std::string& service, std::size_t mtu) {
    const auto own = groups_.find(service);
    Udp udp{.group = any_of(own != groups_.end() && !one_in(10) ? own->second : groups_.at("")),
            .ttl = mostly({16U, 0U, 1U, 2U, 255U}),
            .traffic_class = below(256)};
    const bool is_ipv6 = udp.group.find(':') != std::string::npos;
    udp.ipv4_options = Octets(!is_ipv6 && one_in(8) ? 4 * below(11) : 0, 1);
    udp.data = std::string(any_data_length(is_ipv6 ? 48 : 28 + udp.ipv4_options.size(), mtu), 'd');
    // So that a fragment in the wrong place shows.
    for (std::size_t at = 0; at < udp.data.size(); at += 8)
        udp.data[at] = static_cast<char>(at / 8);
    if (is_ipv6) {
        udp.source = mostly({"2001:db8:c::7", "2001:db8:c::8", "fe80::7", "::", "ff3e::1"});
        udp.group = mostly({udp.group, udp.group, std::string("ff02::7"), std::string("2001::7")});
        return udp;
    }
    udp.source =
        mostly({"192.0.2.7", "192.0.2.8", "192.0.2.8", "0.0.0.0", "127.0.0.1", "169.254.1.1"});
    udp.group = mostly({udp.group, udp.group, std::string("224.0.0.7"), std::string("192.0.2.9")});
    udp.ipv4_flags = any_of(std::array{0x4000U, 0x4000U, 0x4000U, 0U, 0U, 0x2000U, 0x00b9U});
    return udp;
}

// Now and then it passes for IGMP, MLD, PIM or a fragment.
Octets RandomFrames::any_packet(const std::string& service, std::size_t mtu) {
    Octets packet = any_udp(service, mtu).octets();
    if (!one_in(8))
        return packet;
    if (packet[0] >> 4 == 6) {
        packet[6] = any_of(std::array{model::hop_by_hop, model::icmp, model::pim, model::fragment});
        model::overwrite(packet, 40, Octets{model::icmp, 0});
        if (one_in(2))
            packet[25] = 2; // the link's scope
        return packet;
    }
    packet[9] = one_in(2) ? model::igmp : model::pim;
    if (one_in(2))
        model::overwrite(packet, 16, address("224.0.0.22").wire());
    model::overwrite(packet, 10, Octets(2));
    model::overwrite(packet, 10, big_endian(~model::ipv4_sum(packet), 2));
    return packet;
}

// For an Ethernet service.
Octets RandomFrames::any_flooded(std::size_t mtu) {
    const auto last = static_cast<std::uint8_t>(below(20));
    const Mac to = mostly({Mac{{1, 0, 0x5e, 1, 0x11, last}}, model::broadcast_mac,
                           Mac{{1, 0x80, 0xc2, 0, 0, last}}, sender});
    Octets rest = any_packet("", mtu);
    unsigned type = mostly({rest[0] >> 4 == 4 ? model::ipv4_type : model::ipv6_type, 0x0806U, 46U});
    for (unsigned tags = any_of(std::array{0U, 0U, 0U, 1U, 1U, 2U}); tags > 0; tags--) {
        rest = big_endian((below(8) << 13) + below(7), 2) + big_endian(type, 2) + rest;
        type = mostly({0x8100U, 0x88a8U});
    }
    return ethernet(to, sender, type, rest);
}

Octets RandomFrames::any_lan_probe() {
    const std::string& name = one_in(2) ? access_.front() : any_of(one_in(4) ? core_ : access_);
    const unsigned ifindex = router_.ports.at(name).ifindex;
    return from_hex("102031e6") + big_endian(one_in(10) ? 2 : 1, 1) + from_hex("00 0001") +
           big_endian(ifindex, 4) + from_hex("020000000077 000000000000") + Octets(22, 0x5a);
}

// Or an answer to one.
Octets RandomFrames::any_liveness_probe() {
    Address from =
        mostly({any_of(router_.sources).first, router_.trusted.address, address("2001::1")});
    Octets nonce_and_place = big_endian(dice_(), 8) + big_endian(mostly({3U, 0x7fffffffU}), 4);
    const bool is_answer = one_in(2);
    if (is_answer && !router_.memory.probes.empty() && !one_in(4)) {
        const auto& [place, probe] = any_of(router_.memory.probes);
        nonce_and_place = big_endian(probe.nonce, 8) + big_endian(place, 4);
        from = mostly({probe.to, from});
    }
    const Address to =
        from.is_ipv4() ? router_.ipv4 : mostly({router_.end_bier, address("2001::9")});
    const Octets fields = from_hex("b1e7 0068 4d545531") + nonce_and_place + Octets(16) +
                          big_endian(is_answer && !one_in(4) ? 1 : 0, 2) + Octets(2) +
                          big_endian(dice_(), 8);
    if (one_in(2)) {
        Octets udp =
            udp_datagram(from, to, 49152, mpls_port, from_hex("0000d101 10007ff8") + fields);
        if (one_in(4))
            model::overwrite(udp, 6, Octets(2));
        return to.is_ipv4() ? ipv4(from, to, model::in_udp, udp)
                            : ipv6(from, to, model::in_udp, udp);
    }
    if (to.is_ipv4()) // the router does not look at the checksum
        return ipv4(from, to, 1, from_hex(is_answer ? "00001234" : "08001234") + fields);
    return ipv6(from, to, model::icmp,
                icmpv6(from, to, from_hex(is_answer ? "81000000" : "80000000") + fields));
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

Address RandomFrames::any_source(const std::string& service) {
    if (!router_.outside_sources.empty() && one_in(8))
        return any_of(router_.outside_sources).source.address;
    const auto own = sources_.find(service);
    return mostly({any_of(own != sources_.end() ? own->second : sources_.at("")),
                   any_of(any_of(sources_).second), router_.trusted.address, address("2001::1")});
}

void RandomFrames::choose_bits(Bier& packet) {
    const unsigned rarity = any_of(std::array{1U, 3U, 3U, 10U, 30U, 300U});
    for (const auto& [bfer, neighbors] : router_.bift)
        if ((bfer - 1) / packet.bsl == packet.si && one_in(rarity))
            packet.bits.insert(((bfer - 1) % packet.bsl) + 1);
    if (one_in(2))
        packet.bits.insert(one_in(8) ? 1 + below(packet.bsl) : router_.bfr_id);
}

void RandomFrames::load(Bier& packet, const std::string& service, std::size_t mtu) {
    if (router_.services.at(service).floods_to.has_value() != one_in(30)) {
        const bool is_draft_00 = router_.sub_domains.at(packet.sub_domain).encapsulation ==
                                 RouterModel::Encapsulation::multicast;
        packet.payload = any_flooded(mtu);
        packet.payload_type = is_draft_00 != one_in(20) ? model::in_ether_ip : model::in_ethernet;
    } else {
        packet.payload = any_packet(service, mtu);
        packet.payload_type = packet.payload[0] >> 4 == 4 ? model::in_ipv4 : model::in_ipv6;
    }
    if (one_in(30) && packet.payload.size() <= 1500)
        packet.payload.resize(1500 + below(9));
    if (!router_.protected_groups.empty() && one_in(12)) {
        packet.payload = from_hex("00001000 00000001") + packet.payload;
        packet.payload_type = model::esp;
    } else if (one_in(8)) {
        packet.payload_type =
            any_of(std::array{59U, 59U, 59U, 59U, 44U, 50U, 51U, 58U, 143U, 0U, 43U});
    }
    packet.oam_proto = packet.payload_type == model::no_next ? 5 : 0;
    if (packet.oam_proto != 0 && !one_in(3)) {
        packet.payload = any_lan_probe();
        if (!one_in(4))
            packet.bits = {router_.bfr_id};
    }
}

// `mtu` bounds its payload.
Bier RandomFrames::any_bier(std::size_t mtu) {
    const auto& [name, service] = one_in(2) ? *router_.services.begin() : any_of(router_.services);
    const bool has_own_sub_domain = router_.services.rbegin()->second.sub_domain != 0;
    const unsigned id =
        has_own_sub_domain && !one_in(8) ? service.sub_domain : any_of(router_.sub_domains).first;
    const RouterModel::SubDomain& sub_domain = router_.sub_domains.at(id);
    Bier packet{.bsl = sub_domain.bsl,
                .sub_domain = id,
                .si = one_in(8) ? (any_of(router_.bift).first - 1) / sub_domain.bsl : 0,
                .ttl = mostly({64U, 64U, 0U, 1U, 2U}),
                .hop_limit = mostly({60U, 0U, 1U, 2U, 255U}),
                // Few, so that the router is held to what it has chosen for each.
                .entropy = one_in(8) ? below(1U << 20) : 0x9e37 * below(24),
                .bfir_id = one_in(3) ? any_of(router_.bift).first : below(7),
                .traffic_class = below(256),
                .flow_label = below(1U << 20),
                .source = any_source(name),
                .destination =
                    mostly({router_.end_bier, address("ff03::ab37"), address("ff03::ab38"),
                            any_of(router_.services).second.source, address("2001:db8:f::1")})};
    choose_bits(packet);
    load(packet, name, mtu);
    if (one_in(12))
        packet.bsl_code = static_cast<unsigned>(std::countr_zero(packet.bsl)) - 6; // as VPP has it
    put_on_link(packet,
                (one_in(15) ? any_of(router_.sub_domains).second : sub_domain).encapsulation);
    return packet;
}

// Mostly all of them and in order, but also lost, doubled, shuffled or overlapping.
std::vector<Bier> RandomFrames::in_fragments(const Bier& whole) {
    const std::size_t length = whole.payload.size();
    const std::size_t step = one_in(20) ? 8 * (1 + (length / 150)) : 8UL * (1 + below(160));
    const unsigned identification = below(1U << 31);
    std::vector<Bier> parts;
    std::size_t end = 8UL * (1 + below(std::min<std::size_t>(length / 8, 40)));
    for (std::size_t start = 0; start < length && parts.size() < 18;
         start = std::exchange(end, end + step))
        for (unsigned times = one_in(8) ? below(3) : 1; times > 0; times--)
            parts.push_back(whole.fragment(start != 0 && one_in(16) ? start - 8 : start,
                                           std::min(end, length), identification));
    if (!parts.empty() && one_in(6)) {
        Octets& odd = parts[below(parts.size())].payload;
        if (one_in(2))
            odd.resize(mostly({odd.size() - 1, 8UL}));
        else // about as far as a payload may reach
            model::overwrite(odd, 2,
                             big_endian(((9728 + 8 - odd.size()) & ~7U) + (8UL * below(2)), 2));
    }
    if (one_in(2))
        for (std::size_t i = 1; i < parts.size(); i++)
            std::swap(parts[i], parts[below(i + 1)]);
    return parts;
}

void RandomFrames::put_on_link(Bier& packet, RouterModel::Encapsulation encapsulation) {
    using Encapsulation = RouterModel::Encapsulation;
    if (encapsulation <= Encapsulation::multicast) {
        if (one_in(5))
            add_headers_ahead(packet);
        return;
    }
    if (one_in(5))
        packet.proto = any_of(std::array{3U, 5U, 8U, 62U});
    packet.form = Form::ethernet;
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

Frame RandomFrames::finished(Frame frame, unsigned damaged_one_in) {
    const RouterModel::Port& port = router_.ports.at(frame.interface);
    if (one_in(15UL * damaged_one_in))
        std::ranges::copy(
            any_of(std::array{port.mac, sender, Mac{{0x33, 0x33, 0, 0, 0xab, 0x37}}}).octets,
            frame.octets.begin());
    if (one_in(25UL * damaged_one_in))
        std::ranges::copy(
            big_endian(any_of(std::array{0x0800U, 0x86ddU, 0xab37U, 0x8847U, 0x88b5U}), 2),
            &frame.octets[12]);
    if (one_in(damaged_one_in))
        damage(frame.octets);
    if (one_in(2))
        mend_checksums(frame.octets);
    frame.octets.resize(std::min(frame.octets.size(), 14 + port.mtu));
    return frame;
}

Frame RandomFrames::from_host() {
    const std::string& name = any_of(one_in(20) ? core_ : access_);
    const RouterModel::Port& port = router_.ports.at(name);
    const std::string service = port.service.value_or("");
    if (router_.services.at(service).floods_to)
        return {name, any_flooded(port.mtu)};
    const Octets packet = any_packet(service, port.mtu);
    const model::Ip ip(packet, packet[0] >> 4 == 4);
    const Mac from =
        !router_.router_macs.empty() && one_in(5) ? any_of(router_.router_macs).second : sender;
    return {name, ethernet(Mac::of_group(ip.group), from,
                           ip.is_ipv4 ? model::ipv4_type : model::ipv6_type, packet)};
}

std::vector<Frame> RandomFrames::next() {
    if (one_in(router_.joins ? 3 : 4))
        return {finished(from_host(), 2)};
    const std::string& name = any_of(one_in(12) ? access_ : core_);
    const Mac& to = router_.ports.at(name).mac;
    if (one_in(20)) {
        const Octets probe = any_liveness_probe();
        const Frame frame = finished(
            {name,
             ethernet(to, sender, probe[0] == 0x45 ? model::ipv4_type : model::ipv6_type, probe)},
            2);
        return std::vector<Frame>(one_in(4) ? 2 : 1, frame);
    }
    const auto framed = [&](const Bier& packet) {
        Frame frame{name, ethernet(to, sender, packet.ethertype(), packet.octets())};
        if (packet.ethertype() == model::ipv4_type && one_in(30))
            frame.octets[14 + 6] |= 0x20; // More Fragments
        return frame;
    };
    if (router_.oversize == RouterModel::Oversize::refuse || !one_in(9))
        return {finished(framed(any_bier(1640)), 2)};
    Bier whole = any_bier(2900);
    if (!one_in(3))
        whole.bits.clear();
    whole.bits.insert(router_.bfr_id);
    std::vector<Frame> frames;
    for (const Bier& part : in_fragments(whole))
        frames.push_back(finished(framed(part), 6));
    return frames;
}

RouterModel::Failures RandomFrames::next_failures() {
    using Liveness = RouterModel::Liveness;
    RouterModel::Failures failures;
    failures.is_leaving = one_in(3);
    if (one_in(2))
        return failures;
    if (!router_.neighbors.begin()->second.block.empty()) {
        for (const auto& [name, neighbor] : router_.neighbors)
            failures.neighbors[name] = static_cast<Liveness>(below(5));
        return failures;
    }
    // Mostly where there are backups. They promise no more than to go round one silent neighbour.
    const auto any_neighbor = [&] {
        return router_.backups.empty() || one_in(3) ? any_of(router_.bift).second.front()
                                                    : any_of(router_.backups).first.first;
    };
    if (one_in(4))
        failures.neighbors[any_neighbor()] = one_in(2) ? Liveness::silent : Liveness::held_down;
    else
        for (unsigned count = 1 + below(2); count > 0; count--)
            if (const auto& ports = router_.neighbors.at(any_neighbor()).ports; !ports.empty())
                failures.ports.insert(any_of(ports));
    return failures;
}

std::map<unsigned, RouterModel::Probe> RandomFrames::next_probes() {
    std::map<unsigned, RouterModel::Probe> probes;
    // A session has eight places.
    for (unsigned session = 0; session < 3; session++)
        probes[(session * 8) + below(8)] = {1 + (dice_() << 16), any_of(router_.sources).first};
    return probes;
}

} // namespace bier::test
