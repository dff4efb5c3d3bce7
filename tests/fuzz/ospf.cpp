// Both streams from ospfd, and a neighbour's packets, through the database to the router's tables
// and to who is on which segment.
#include "config/load.hpp"
#include "fuzz/outline.hpp"
#include "fuzz/target.hpp"
#include "protocols/fletcher.hpp"
#include "protocols/ospf_speaker.hpp"
#include "signalling/ospf_graph.hpp"
#include "signalling/ospf_view.hpp"

namespace bier::fuzz {
namespace {

namespace api = protocols::ospf;

// The last two get their checksums here, or hardly a mutation would get past those.
enum Channel : std::uint8_t { notices, replies, reconnects, as_packet, as_body, as_lsa };

constexpr std::uint16_t esi_type = 32768;
constexpr api::RouterId own_router{1};

const Domain& ospf_file() {
    static const Domain file = config::parse_domain(R"(version: 1
igp: {protocol: ospf}
sub-domains: [{id: 0}, {id: 1, encapsulation: mpls}, {id: 2, encapsulation: udp}]
routers:
  r1: {bfr-id: 1, end-bier: "2001:db8::1", bfr-prefix: 192.0.2.1, access: [lan]}
  r2: {bfr-id: 2, end-bier: "2001:db8::2", bfr-prefix: 192.0.2.2}
flows: [{group: 239.1.1.1, from: r1, sub-domain: 1, to-bfr-ids: [2-300]}])",
                                                    "file");
    return file;
}

void check_view(const signalling::IgpView& view) {
    const Domain& domain = view.domain ? *view.domain : ospf_file();
    for (const auto& [router, claims] : view.claims)
        ensure(number(router) < domain.routers.size() &&
               std::ranges::none_of(claims.esis, &Esi::is_max) &&
               std::ranges::none_of(claims.esis, &Esi::is_single_homed));
    build_tables(domain, {});
}

Octets packet_around(Channel channel, Octets message, std::string_view key) {
    if (channel == as_packet || message.size() < api::lsa_header_length / 4)
        return message;
    if (channel == as_lsa && message.size() >= api::lsa_header_length) {
        message[16] = message[17] = 0;
        protocols::set_fletcher_checksum(message, 2, 16);
        message = Writer().u8(number(api::PacketType::update)).u32(1).put(message).take();
    }
    return api::encode_packet(
        {api::PacketType{message[0]}, api::RouterId{2}, {}, Bytes(message).subspan(1)}, key);
}

void run_speaker(const std::vector<Step>& script) {
    api::Time now{std::chrono::hours(1)};
    // The first step's time says what kind of router hears the script.
    const std::string key = (script[0].seconds & 1) != 0 ? "the key" : "";
    api::Speaker speaker({own_router, {}, std::chrono::seconds(600), key, esi_type}, {10});
    speaker.set_port(0, Prefix{address("10.0.0.1"), 120}, 1500, now);
    speaker.advertise(
        signalling::own_sub_tlvs(ospf_file(), {}, key.empty() ? std::set{Esi{{1}}} : many_esis()),
        now);
    for (const auto& [seconds, way, message] : script) {
        now += std::chrono::seconds(seconds);
        const Octets packet = packet_around(Channel{way}, message, key);
        if (api::decode_packet(packet))
            ensure(!api::is_authentic(packet, "unknown to all"));
        speaker.receive(packet, address("10.0.0.2"), now, 0);
        speaker.tick(now);
        for (const Octets& sent : speaker.take_output(now, 0, 0))
            ensure(api::decode_packet(sent).has_value());
    }
    const signalling::LinkState state = signalling::link_state_of(speaker.lsas(), own_router);
    check_view(signalling::view_of(speaker.lsas(), state, [](api::RouterId) { return true; },
                                   ospf_file(), {}));
    if (const auto neighbor = state.find("0.0.0.2"))
        for (const auto& [prefix, way] : state.routes({{*neighbor, 10, {}, {address("10.0.0.2")}}}))
            ensure(prefix.address.is_ipv4() && prefix == prefix.without_host_bits());
}

void run_ospf(Bytes input) {
    const std::vector<Step> script = read_script(input);
    if (!script.empty() && script[0].way >= as_packet)
        return run_speaker(script);
    api::Session session(esi_type);
    session.start();
    session.advertise(signalling::own_sub_tlvs(ospf_file(), {}, {Esi{{1}}}));
    for (const auto& [seconds, way, octets] : script) {
        if (way == reconnects)
            session.start();
        if (way == replies)
            session.receive_replies(octets);
        else
            session.receive_notices(octets);
        if (seconds != 0)
            session.tick();
        session.take_output();
    }
    check_view(signalling::view_of(session, ospf_file(), {}));
}

// Of a line of three routers.
std::vector<Octets> seed_lsas() {
    std::vector<Octets> lsas;
    for (const std::uint32_t id : {1U, 2U, 3U}) {
        const Address own = address("192.0.2." + std::to_string(id));
        api::Lsa router{{api::LsType::router, api::RouterId{id}, id}};
        router.links = {{id - 1, false, 10}, {id + 1, false, 10}};
        router.prefixes = {{{own}, 0}};
        lsas.push_back(api::write_lsa(router, esi_type));
        std::vector<protocols::BierInfo> infos{
            {{}, {}, static_cast<BfrId>(id), {}, {}, {Esi{{1}}}}};
        for (const std::uint8_t sub_domain : Octets{1, 2})
            infos.push_back({.prefix = own,
                             .sub_domain = SubDomainId{sub_domain},
                             .bfr_id = static_cast<BfrId>(id * 100),
                             .labels = {{Bsl{256}, BiftId{sub_domain * 1000U}, SetId{1}}}});
        lsas.push_back(api::write_lsa(
            api::bier_lsas(infos, api::RouterId{id}, api::LsType::as_opaque).at(0), esi_type));
    }
    return lsas;
}

// Those that BIER has no part in, from the second router.
Octets plain_lsa(api::LsType type, std::uint32_t id, const Writer& body) {
    return Writer()
        .u16(1)
        .u8(2)
        .u8(number(type))
        .u32(id)
        .u32(2)
        .u32(0x8000'0001)
        .u16(0)
        .u16(api::lsa_header_length + body.bytes().size())
        .put(body.bytes())
        .take();
}

std::vector<Step> flooding_session() {
    const auto packet = [](api::PacketType type, const Writer& body) {
        return Step{0, as_body, Writer().u8(number(type)).put(body.bytes()).take()};
    };
    using enum api::PacketType;
    const Octets network =
        plain_lsa(api::LsType::network, 0x0a00'0002, Writer().u32(0xffff'ff00).u32(2).u32(3));
    const Bytes header = Bytes(network).first(api::lsa_header_length);
    const Step greeting =
        packet(hello, Writer().u32(0).u16(600).u16(0x200).u32(2400).put(Octets(8)).u32(1));
    const Step opening = packet(description, Writer().u16(1500).u16(0x4207).u32(7));
    std::vector<Step> steps{greeting,
                            opening,
                            packet(description, Writer().u16(1500).u16(0x4201).u32(8).put(header)),
                            {5, as_lsa, network}};
    steps[0].seconds = 1;
    for (const std::uint8_t type : Octets{3, 4, 5}) // the two summaries, and an external route
        steps.push_back({0, as_lsa,
                         plain_lsa(api::LsType{type}, 0x0a01'0000,
                                   Writer().u32(0xffff'0000).u32(10).put(Octets(8)))});
    steps.insert(steps.end(), {packet(acknowledgment, Writer().put(header)), opening, opening});
    return steps;
}

std::vector<Octets> ospf_sessions() {
    const auto step = [](Channel channel, std::uint8_t type, std::uint32_t sequence,
                         const Writer& body) {
        return Step{1, channel,
                    Writer()
                        .u8(1)
                        .u8(type)
                        .u16(body.bytes().size())
                        .u32(sequence)
                        .put(body.bytes())
                        .take()};
    };
    std::vector<Step> of_ospfd;
    // A hello, and a master's two descriptions.
    std::vector<Step> of_neighbor{
        {0, as_body,
         Writer().u8(1).u32(0).u16(600).u16(0x200).u32(2400).put(Octets(8)).u32(1).take()},
        {0, as_body, Writer().u8(2).u16(1500).u16(0x4207).u32(7).take()},
        {0, as_body, Writer().u8(2).u16(1500).u16(0x4201).u32(8).take()}};
    for (const Octets& lsa : seed_lsas()) {
        of_ospfd.push_back(step(notices, 12, 0, Writer().put(Octets(12)).put(lsa)));
        of_neighbor.push_back({2, as_lsa, lsa});
    }
    of_neighbor.push_back({0, as_body, Writer().u8(3).u32(1).u32(2).u32(2).take()});
    of_ospfd.insert(of_ospfd.end(),
                    {step(notices, 18, 0, Writer().u16(1).u16(1).u32(2).u32(3)),
                     step(notices, 20, 0, Writer().u32(1)), step(replies, 10, 5, Writer().u32(0)),
                     step(notices, 13, 0, Writer().put(Octets(12)).put(seed_lsas().back()))});
    return {write_script(of_ospfd), write_script(of_neighbor), write_script(flooding_session())};
}

// Only an LSA has an outline, as most of the parsing is of those.
void outline_lsa(const Step& step, Outline& outline) {
    using enum PartKind;
    if (step.way != as_lsa)
        return;
    Cursor cursor(step.message);
    for (const std::size_t size : {2U, 1U, 1U, 4U, 4U, 4U, 2U})
        outline.field(cursor, number, size);
    const Bytes length = cursor.take(2);
    outline.add_length(length, cursor.rest());
    const bool is_opaque = !cursor.is_short() && step.message[3] >= 9;
    // An Extended Prefix TLV has BIER Sub-TLVs, and those have their own.
    const auto read_tlvs = [&](Cursor& tlvs, PartKind kind, auto read_inner) {
        outline.list(tlvs, kind, {}, [&] {
            outline.field(tlvs, number, 2);
            Cursor inside = outline.value(tlvs, 2);
            tlvs.take((4 - (inside.rest().size() % 4)) % 4);
            for (const std::size_t size : {1U, 1U, 2U, 4U})
                outline.field(inside, number, size);
            read_inner(inside);
        });
    };
    if (!is_opaque)
        outline.list(cursor, record, {}, [&] { outline.field(cursor, number, 4); });
    read_tlvs(cursor, tlv, [&](Cursor& prefix) {
        read_tlvs(prefix, sub_tlv, [&](Cursor& info) { read_tlvs(info, entry, [](Cursor&) {}); });
    });
}

} // namespace

const Target ospf{"ospf", run_ospf, ospf_sessions, {{7, outline_lsa}}};

} // namespace bier::fuzz
