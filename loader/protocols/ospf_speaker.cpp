#include "protocols/ospf_speaker.hpp"

#include <ranges>

#include <fmt/format.h>

#include "protocols/fletcher.hpp"

namespace bier::protocols::ospf {
namespace {

using namespace std::chrono_literals;

constexpr std::size_t max_lsas = 100'000;
constexpr std::size_t update_room = 1200;
constexpr int max_age_diff = 900;
constexpr std::uint16_t ls_refresh_time = 1800;
constexpr std::uint8_t own_options = 0x42; // opaque and external
constexpr std::size_t age_length = 2;      // which the checksum leaves out
constexpr std::size_t lsa_checksum_offset = 16;

// Section 13.1. The greater is the newer.
std::strong_ordering compare_instances(const LsaHeader& a, const LsaHeader& b) {
    const auto rank = [](const LsaHeader& one) {
        return std::tuple(one.sequence, one.checksum, one.age == max_age);
    };
    if (rank(a) != rank(b) || std::abs(a.age - b.age) <= max_age_diff)
        return rank(a) <=> rank(b);
    return b.age <=> a.age;
}

// Not those of link scope, nor of other kinds of area.
bool is_flooded(LsType type) {
    return (type >= LsType::router && type <= LsType::external) || type == LsType::area_opaque ||
           type == LsType::as_opaque;
}

void overwrite(Octets& octets, std::size_t offset, const Writer& value) {
    std::ranges::copy(value.bytes(), &octets.at(offset));
}

} // namespace

LsaHeader Speaker::Held::header_at(Time now) const {
    LsaHeader aged = header;
    aged.age = static_cast<std::uint16_t>(
        std::min<std::int64_t>(header.age + ((now - installed) / 1s), max_age));
    return aged;
}

Octets Speaker::Held::octets_at(Time now) const {
    Octets aged = octets;
    overwrite(aged, 0, Writer().u16(header_at(now + 1s).age)); // InfTransDelay
    return aged;
}

Speaker::Speaker(const AreaSettings& settings, const std::vector<std::uint32_t>& metrics)
    : settings_(settings) {
    for (const std::uint32_t metric : metrics)
        ports_.push_back({Neighbor(settings), metric});
}

void Speaker::refuse(std::string complaint) {
    refused_++;
    complaints_.insert(std::move(complaint));
}

const Neighbor* Speaker::neighbor(std::size_t port) const {
    return ports_.at(port).is_full ? &ports_[port].neighbor : nullptr;
}

void Speaker::set_port(std::size_t port, std::optional<Prefix> address, std::uint16_t mtu,
                       Time now) {
    ports_.at(port).mtu = mtu;
    if (std::exchange(ports_[port].address, address) != address)
        ports_[port].neighbor.drop();
    note_states(now);
}

void Speaker::receive(Bytes octets, const Address& source, Time now, std::size_t port) {
    Port& from = ports_.at(port);
    const auto packet = decode_packet(octets);
    malformed_ += packet ? 0U : 1U;
    if (!packet || !from.address)
        return;
    const bool is_known =
        from.neighbor.state() != Neighbor::State::down && packet->router == from.neighbor.id();
    if (!is_authentic(octets, settings_.key) || (is_known && packet->sequence < from.sequence))
        return refuse("a packet fails authentication");
    if (packet->area != settings_.area)
        return refuse(fmt::format("a packet is of area {}, and this router of {}",
                                  address_of(number(packet->area)).text(),
                                  address_of(number(settings_.area)).text()));
    if (packet->type == PacketType::hello) {
        if (const auto why = from.neighbor.receive_hello(*packet, source, now))
            return refuse("a hello is refused: " + *why);
    } else if (is_known) {
        handle(from, *packet, now);
    }
    if (packet->router == from.neighbor.id())
        from.sequence = packet->sequence;
    note_states(now);
}

void Speaker::handle(Port& port, const Packet& packet, Time now) {
    const Cursor body(packet.body);
    if (packet.type == PacketType::description)
        receive_description(port, body, now);
    else if (port.neighbor.state() < Neighbor::State::exchange)
        return;
    else if (packet.type == PacketType::request)
        receive_request(port, body, now);
    else if (packet.type == PacketType::update)
        receive_update(port, body, now);
    else
        receive_acknowledgment(port, body, now);
}

void Speaker::receive_description(Port& port, Cursor body, Time now) {
    // Section 10.6. Its longer updates would never arrive.
    if (const std::uint16_t mtu = Cursor(body).u16(); mtu > port.mtu)
        return refuse(fmt::format(
            "a neighbour's interface has an MTU of {}, and this router's only {}", mtu, port.mtu));
    const auto own_headers = [&] {
        if (!port.neighbor.takes(LsType::area_opaque))
            complaints_.insert("a neighbour takes no opaque LSAs, so nothing of BIER passes it");
        std::deque<Octets> headers;
        for (const auto& [key, held] : held_) {
            if (!port.neighbor.takes(key.type))
                continue;
            if (held.header.age == max_age)
                port.to_send[key] = now;
            else
                headers.emplace_back(held.octets_at(now)).resize(lsa_header_length);
        }
        return headers;
    };
    for (const LsaHeader& theirs : port.neighbor.receive_description(body, now, own_headers))
        if (const auto held = held_.find(theirs.key);
            is_flooded(theirs.key.type) && port.wanted.size() < max_lsas &&
            (held == held_.end() || compare_instances(theirs, held->second.header_at(now)) > 0))
            port.wanted[theirs.key] = theirs;
}

void Speaker::receive_request(Port& port, Cursor body, Time now) {
    while (body.rest().size() >= 12) {
        LsaKey key{body.number<LsType>(4)};
        key.id = body.u32();
        key.router = body.number<RouterId>();
        if (!held_.contains(key))
            return port.neighbor.start_over(now);
        port.to_send_once.insert(key);
    }
}

void Speaker::receive_update(Port& port, Cursor body, Time now) {
    for (std::uint32_t left = body.u32(); left > 0; left--) {
        Cursor start(body.rest());
        const LsaHeader header = read_lsa_header(start);
        const Bytes octets = body.take(header.length);
        if (octets.size() < lsa_header_length) {
            malformed_++;
            return;
        }
        if (fletcher_sums(octets.subspan(age_length)) == std::pair(0, 0))
            receive_lsa(port, header, octets, now);
        else
            malformed_++;
    }
}

// Section 13.
void Speaker::receive_lsa(Port& port, const LsaHeader& header, Bytes octets, Time now) {
    const auto held = held_.find(header.key);
    const bool is_held = held != held_.end();
    const auto age = is_held ? compare_instances(header, held->second.header_at(now))
                             : std::strong_ordering::greater;
    if (age < 0) {
        port.to_send_once.insert(header.key);
        return;
    }
    if (!is_held && held_.size() >= max_lsas)
        return refuse(fmt::format("the database has reached its limit of {} LSAs", max_lsas));
    if (age > 0 && is_held && held->second.is_originated && header.age != max_age)
        complaints_.insert("an LSA has this router's id; if that repeats, another router uses it");
    if (age > 0 && is_flooded(header.key.type) &&
        (is_held || header.age != max_age || is_exchanging()))
        install_and_flood({octets.begin(), octets.end()}, now);
    port.to_send.erase(header.key);
    port.to_acknowledge.emplace_back(octets.begin(), octets.begin() + lsa_header_length);
}

void Speaker::receive_acknowledgment(Port& port, Cursor body, Time now) {
    while (body.rest().size() >= lsa_header_length) {
        const LsaHeader header = read_lsa_header(body);
        if (const auto held = held_.find(header.key);
            held != held_.end() && compare_instances(header, held->second.header_at(now)) == 0)
            port.to_send.erase(header.key);
    }
}

// Section 13.3.
void Speaker::install_and_flood(Octets octets, Time now) {
    Cursor cursor(octets);
    const LsaHeader header = read_lsa_header(cursor);
    const std::pair key(settings_.area, header.key);
    auto lsa = read_lsa(octets, settings_.esi_type);
    malformed_ += lsa ? lsa->malformed : 0;
    if (!lsa || lsa->is_flushed) {
        version_ += lsas_.erase(key);
    } else if (lsas_[key] != *lsa) {
        lsas_[key] = std::move(*lsa);
        version_++;
    }
    held_[header.key] = {header, now, std::move(octets)};
    for (Port& port : ports_) {
        const auto wanted = port.wanted.find(header.key);
        const auto age = wanted != port.wanted.end() ? compare_instances(header, wanted->second)
                                                     : std::strong_ordering::greater;
        if (age >= 0)
            port.wanted.erase(header.key);
        if (age > 0 && port.neighbor.state() >= Neighbor::State::exchange &&
            port.neighbor.takes(header.key.type))
            port.to_send[header.key] = now;
    }
}

void Speaker::flush(const Held& held, Time now) {
    if (held.header.age == max_age)
        return;
    Octets octets = held.octets;
    overwrite(octets, 0, Writer().u16(max_age));
    install_and_flood(std::move(octets), now);
}

bool Speaker::is_exchanging() const {
    return std::ranges::any_of(ports_, [](const Port& port) {
        return port.neighbor.state() >= Neighbor::State::exchange && !port.is_full;
    });
}

void Speaker::note_states(Time now) {
    for (Port& port : ports_) {
        if (port.neighbor.state() < Neighbor::State::exchange) {
            port.wanted.clear();
            port.to_send.clear();
        }
        const bool is_full =
            port.neighbor.state() == Neighbor::State::exchanged && port.wanted.empty();
        is_synchronised_ = is_synchronised_ || is_full;
        if (std::exchange(port.is_full, is_full) != is_full) {
            version_++;
            originate(now);
        }
    }
}

void Speaker::tick(Time now) {
    for (Port& port : ports_)
        port.neighbor.expire(now);
    for (const auto& [key, held] : held_)
        if (held.header_at(now).age == max_age)
            flush(held, now);
    note_states(now);
    // Section 13.4: a flushed LSA of its own is outbid while its sequence number is still known.
    originate(now);
    std::erase_if(held_, [&](const auto& one) {
        return one.second.header.age == max_age && !is_exchanging() &&
               std::ranges::none_of(
                   ports_, [&](const Port& port) { return port.to_send.contains(one.first); });
    });
}

void Speaker::advertise(const std::vector<BierInfo>& infos, Time now) {
    own_ = bier_lsas(infos, settings_.router, LsType::area_opaque);
    bfr_prefixes_.clear();
    for (const BierInfo& info : infos)
        if (info.prefix.is_ipv4())
            bfr_prefixes_.insert(info.prefix);
    originate(now);
}

void Speaker::leave(Time now) {
    own_.clear();
    for (const auto& [key, held] : held_)
        if (key.router == settings_.router)
            flush(held, now);
}

Lsa Speaker::router_lsa() const {
    Lsa router{{LsType::router, settings_.router, number(settings_.router)}};
    for (const Port& port : ports_) {
        if (!port.address)
            continue;
        router.prefixes.push_back({port.address->without_host_bits(), port.metric});
        if (port.is_full)
            router.links.push_back(
                {number(port.neighbor.id()), false, port.metric, port.address->address});
    }
    for (const Address& address : bfr_prefixes_)
        router.prefixes.push_back({{address}, 0});
    return router;
}

void Speaker::originate(Time now) {
    if (own_.empty() || !is_synchronised_)
        return;
    const RouterId self = settings_.router;
    originate(router_lsa(), now);
    for (const Lsa& lsa : own_)
        originate(lsa, now);
    // Section 13.4: an earlier process may have left others behind.
    for (const LsType type : {LsType::network, LsType::summary, LsType::asbr_summary,
                              LsType::external, LsType::area_opaque, LsType::as_opaque})
        for (auto held = held_.lower_bound({type, self});
             held != held_.end() && held->first.type == type && held->first.router == self; ++held)
            if (std::ranges::count(own_, held->first, &Lsa::key) == 0)
                flush(held->second, now);
}

void Speaker::originate(const Lsa& lsa, Time now) {
    Octets octets = write_lsa(lsa, settings_.esi_type);
    std::int32_t sequence = INT32_MIN;
    if (const auto found = held_.find(lsa.key); found != held_.end()) {
        const Held& held = found->second;
        const bool is_current = held.header_at(now).age < ls_refresh_time &&
                                std::ranges::equal(Bytes(held.octets).subspan(lsa_header_length),
                                                   Bytes(octets).subspan(lsa_header_length));
        // A neighbour drops one that follows within a second (MinLSArrival). A tick makes up.
        if (held.is_originated && (is_current || now - held.installed < 1100ms))
            return;
        sequence = held.header.sequence;
        if (sequence == INT32_MAX)
            return flush(held, now);
    }
    octets[2] = own_options;
    overwrite(octets, 12, Writer().u32(static_cast<std::uint32_t>(sequence + 1)));
    set_fletcher_checksum(octets, age_length, lsa_checksum_offset);
    install_and_flood(std::move(octets), now);
    held_.at(lsa.key).is_originated = true;
}

// Section 10.9: one request at a time.
void Speaker::write_requests(Port& port, Time now, Outbox& outbox) {
    std::erase_if(port.asked_for, [&](const LsaKey& key) { return !port.wanted.contains(key); });
    if (port.wanted.empty() || (!port.asked_for.empty() && now < port.next_request))
        return;
    Writer body;
    for (const auto& [key, header] : port.wanted | std::views::take(entries_in_packet)) {
        body.u32(number(key.type)).u32(key.id).u32(number(key.router));
        port.asked_for.insert(key);
    }
    port.next_request = now + retransmit_interval;
    outbox.emplace_back(PacketType::request, body.take());
}

void Speaker::write_updates(Port& port, Time now, Outbox& outbox) const {
    for (auto& [key, due] : port.to_send)
        if (due <= now) {
            port.to_send_once.insert(key);
            due = now + retransmit_interval;
        }
    std::vector<std::pair<std::uint32_t, Writer>> updates;
    for (const LsaKey& key : std::exchange(port.to_send_once, {}))
        if (const auto held = held_.find(key); held != held_.end()) {
            const Octets lsa = held->second.octets_at(now);
            if (updates.empty() || updates.back().second.bytes().size() + lsa.size() > update_room)
                updates.emplace_back();
            updates.back().first++;
            updates.back().second.put(lsa);
        }
    for (const auto& [count, lsas] : updates)
        outbox.emplace_back(PacketType::update, Writer().u32(count).put(lsas.bytes()).take());
}

std::vector<Octets> Speaker::take_output(Time now, std::size_t port, std::uint32_t sequence) {
    Port& to = ports_.at(port);
    if (!to.address)
        return {};
    Outbox outbox;
    to.neighbor.write(now, to.mtu, outbox);
    for (std::size_t i = 0; const Octets& header : std::exchange(to.to_acknowledge, {})) {
        if (i++ % entries_in_packet == 0)
            outbox.emplace_back(PacketType::acknowledgment, Octets{});
        std::ranges::copy(header, std::back_inserter(outbox.back().second));
    }
    write_requests(to, now, outbox);
    write_updates(to, now, outbox);
    std::vector<Octets> output;
    for (const auto& [type, body] : outbox)
        output.push_back(
            encode_packet({type, settings_.router, settings_.area, body, sequence}, settings_.key));
    return output;
}

} // namespace bier::protocols::ospf
