// A neighbour's PDUs, through the adjacency and the database to the router's tables.
#include "config/load.hpp"
#include "fuzz/outline.hpp"
#include "protocols/fletcher.hpp"
#include "signalling/isis_graph.hpp"
#include "signalling/isis_view.hpp"

namespace bier::fuzz {
namespace {

using namespace protocols::isis;

// The first step's way also has the last three, which say what kind of router hears the script.
enum PduWay : std::uint8_t {
    as_frame = 1,
    is_unmended = 2,
    on_second_circuit = 4,
    to_transit_router = 8,
    in_topology_at_level_1 = 16,
    with_key = 32
};

CodePoints dialect_of(std::uint8_t way) {
    return {static_cast<std::uint16_t>((way & in_topology_at_level_1) != 0 ? 2 : 0), 250, 251, 252};
}

const Domain& isis_file() {
    static const Domain file = config::parse_domain(R"(version: 1
igp: {protocol: isis}
sub-domains: [{id: 0}, {id: 1, bsl: 64, encapsulation: ethernet}, {id: 2, encapsulation: mpls},
              {id: 3, encapsulation: udp}]
routers:
  r1: {bfr-id: 1, end-bier: "2001:db8::1", bfr-prefix: 192.0.2.1, access: [lan], isis: {system-id: 0000.0000.0001}}
  r2: {bfr-id: 2, end-bier: "2001:db8::2", bfr-prefix: 192.0.2.2, static-bfr-ids: [7]}
flows: [{group: 239.1.1.1, from: r1, to: [r2], to-bfr-ids: [3-300]}])",
                                                    "file");
    return file;
}

constexpr SystemId own_system{0, 0, 0, 0, 0, 1};
constexpr std::size_t hello_header = 20;
constexpr std::size_t lsp_header = 27;

// Gives it its length and its checksum, or hardly a mutation would get past those.
Bytes mended_pdu(Step& step) {
    Octets& pdu = step.message;
    if ((step.way & as_frame) != 0)
        return pdu_in(pdu).value_or(Bytes{});
    if ((step.way & is_unmended) != 0 || pdu.size() < 2)
        return pdu;
    put_u16(pdu, pdu[1] == hello_header ? 17 : 8, pdu.size());
    if (pdu[1] == lsp_header && pdu.size() >= lsp_header) {
        put_u16(pdu, 24, 0);
        protocols::set_fletcher_checksum(pdu, 12, 24);
    }
    return pdu;
}

void take_lone_pdu(Step& step) {
    const auto pdu = decode_pdu(mended_pdu(step));
    if (!pdu)
        return;
    ensure(!is_authentic(*pdu, "a key that no input knows"));
    if (pdu->kind != Kind::lsp)
        return;
    const LspContent content = read_lsp(*pdu, dialect_of(step.way));
    for (const protocols::ReachablePrefix& reach : content.prefixes)
        ensure(reach.prefix == reach.prefix.without_host_bits());
    for (const protocols::BierInfo& info : content.bier)
        ensure(std::ranges::count(content.hosts, info.prefix) != 0);
}

// Most mutants of a script leave the database as it was, and the tables take most of the time.
bool is_new_database(const Database& database, std::uint8_t way) {
    static std::array<std::size_t, 1 << 16> seen{};
    std::string text(1, static_cast<char>(way & in_topology_at_level_1));
    for (const auto& [id, lsp] : database) {
        text.append(id.begin(), id.end()).append(1, lsp.entry.lifetime == 0 ? 'p' : 'l');
        // From the flags on, and so without the sequence number.
        text.append(lsp.octets.begin() + lsp_header - 1, lsp.octets.end());
    }
    const std::size_t hash = std::hash<std::string>()(text);
    return std::exchange(seen.at(hash % seen.size()), hash) != hash;
}

void take_database(const Database& database) {
    const signalling::IgpView view = signalling::view_of(database, isis_file(), {});
    build_tables(view.domain.value_or(Domain{}), {});
    const signalling::LinkState state = signalling::link_state_of(database, own_system);
    if (const auto neighbor = state.find("0000.0000.0002"))
        for (const auto& [prefix, gateway] :
             state.routes({{*neighbor, 10, {}, {address("10.0.0.2")}}}))
            ensure(prefix.address.is_ipv4() && prefix == prefix.without_host_bits());
}

void take_session(std::vector<Step>& script) {
    static const LspContent own = signalling::own_lsp(isis_file(), {}, {});
    static const LspContent multihomed = signalling::own_lsp(isis_file(), {}, many_esis());
    static const std::vector addresses{address("fe80::1"), address("10.0.0.1")};
    const std::uint8_t kind = script[0].way;
    const bool is_leaf = (kind & to_transit_router) == 0;
    const std::string key = (kind & with_key) != 0 ? "the key" : "";
    const std::uint8_t level = (kind & in_topology_at_level_1) != 0 ? 1 : 2;
    Time now{std::chrono::hours(1)};
    Speaker speaker(
        {own_system, {0x49}, level, std::chrono::seconds(3), key, key, dialect_of(kind)}, now,
        script[0].seconds != 0,
        is_leaf ? std::vector<std::uint32_t>{} : std::vector<std::uint32_t>{10, 20});
    speaker.advertise(key.empty() ? own : multihomed, now);
    for (Step& step : script) {
        now += std::chrono::seconds(step.seconds);
        const std::size_t port = (step.way & on_second_circuit) != 0 && !is_leaf ? 1 : 0;
        const Bytes octets = mended_pdu(step);
        const auto pdu = decode_pdu(octets);
        ensure(!pdu || !is_authentic(*pdu, "a key that no input knows"));
        if (pdu && !key.empty() && (step.way & is_unmended) == 0)
            speaker.receive(encode_pdu(*pdu, key), now, port);
        else if (step.message.empty())
            speaker.lose_carrier(now, port);
        else
            speaker.receive(octets, now, port);
        if (step.seconds != 0)
            speaker.tick(now);
        for (const Octets& sent : speaker.take_output(now, addresses, port))
            ensure(decode_pdu(sent).has_value());
    }
    if (is_new_database(speaker.database(), kind))
        take_database(speaker.database());
}

void run_isis(Bytes input) {
    std::vector<Step> script = read_script(input);
    if (script.size() == 1)
        take_lone_pdu(script[0]);
    else if (!script.empty())
        take_session(script);
}

void outline_prefix(Cursor& cursor, bool is_ipv4, Outline& outline) {
    using enum PartKind;
    outline.field(cursor, number, 4);
    const std::size_t flags = Outline::value_of(outline.field(cursor, number, 1));
    const std::size_t length = is_ipv4 ? flags & 0x3f : cursor.u8();
    outline.field(cursor, unicast, (length + 7) / 8);
    if ((flags & (is_ipv4 ? 0x40U : 0x20U)) == 0)
        return;
    Cursor sub_tlvs = outline.value(cursor, 1);
    outline.list(sub_tlvs, sub_tlv, {}, [&] {
        outline.field(sub_tlvs, number, 1);
        Cursor info = outline.value(sub_tlvs, 1);
        for (const std::size_t size : {2U, 1U, 2U})
            outline.field(info, number, size);
        outline.tlvs(info, entry, 1);
    });
}

void outline_tlv(std::size_t type, Cursor cursor, Outline& outline) {
    using enum PartKind;
    const auto read_numbers = [&](std::initializer_list<std::size_t> sizes) {
        for (const std::size_t size : sizes)
            outline.field(cursor, number, size);
    };
    if (type == 222 || type == 235 || type == 237)
        read_numbers({2}); // the topology
    if (type == 9)         // LSP entries
        outline.list(cursor, record, {}, [&] { read_numbers({2, 6, 1, 1, 4, 2}); });
    else if (type == 22 || type == 222) // neighbours
        outline.list(cursor, record, {}, [&] {
            read_numbers({6, 1, 3});
            outline.value(cursor, 1);
        });
    else if (type == 135 || (type >= 235 && type <= 237))
        outline.list(cursor, record, {}, [&] { outline_prefix(cursor, type < 236, outline); });
}

void outline_pdu(const Step& step, Outline& outline) {
    if ((step.way & as_frame) != 0)
        return;
    Cursor cursor(step.message);
    const std::size_t header = cursor.u16() & 0xffU;
    Cursor fixed(cursor.take(header - 2));
    fixed.take(header == hello_header ? 6 : 8);
    using Sizes = std::initializer_list<std::size_t>;
    const Sizes of_hello{1, 6, 2};
    const Sizes of_lsp{2, 6, 1, 1, 4, 2, 1};
    const Sizes of_snp{6, 1, 8, 8};
    const Sizes& of_other = header == lsp_header ? of_lsp : of_snp;
    for (const std::size_t size : header == hello_header ? of_hello : of_other)
        outline.field(fixed, PartKind::number, size);
    outline.list(cursor, PartKind::tlv, {}, [&] {
        const std::size_t type = Outline::value_of(outline.field(cursor, PartKind::number, 1));
        outline_tlv(type, outline.value(cursor, 1), outline);
    });
}

LspContent content_of(std::uint8_t system, const Octets& neighbors) {
    const Address own = address("2001:db8::" + std::to_string(system));
    LspContent content{false, "r" + std::to_string(system), {}, {own}, {}};
    for (const std::uint8_t neighbor : neighbors)
        content.neighbors.push_back({{0, 0, 0, 0, 0, neighbor}, 10});
    content.bier = {{own, {}, BfrId{system}, own, {{Bsl{256}, BiftId{1000}, SetId{3}}}, {Esi{{1}}}},
                    {own, SubDomainId{1}, BfrId{system}, own, {{Bsl{64}, BiftId{2000}, SetId{1}}}}};
    for (const std::uint8_t id : Octets{2, 3})
        content.bier.push_back(
            {.prefix = address("192.0.2." + std::to_string(system)),
             .sub_domain = SubDomainId{id},
             .bfr_id = static_cast<BfrId>(system * 70),
             .labels = {{Bsl{256}, BiftId{id * 3000U}, static_cast<SetId>(system - 2)}}});
    return content;
}

Octets isis_session(std::uint8_t kind) {
    const std::uint8_t level = (kind & in_topology_at_level_1) != 0 ? 1 : 2;
    const Octets identity = identity_tlvs(Octets{0x49}, dialect_of(kind), false, true);
    const auto lsp = [&](std::uint8_t system, const Octets& neighbors) {
        Writer tlvs;
        tlvs.put(identity);
        for (const Octets& tlv : write_lsp(content_of(system, neighbors), dialect_of(kind)))
            tlvs.put(tlv);
        return Step{0, kind,
                    encode_pdu({.kind = Kind::lsp,
                                .levels = level,
                                .entry = {1200, {0, 0, 0, 0, 0, system}, 1},
                                .tlvs = tlvs.bytes()},
                               "")};
    };
    const SystemId neighbor{0, 0, 0, 0, 0, 2};
    const Octets greeting = Writer()
                                .put(identity)
                                .put(make_tlv(240, Writer().u8(1).u32(1).put(own_system).u32(1)))
                                .put(make_tlv(132, Writer().put(address("10.0.0.2").wire())))
                                .take();
    const Pdu hello{.levels = level, .source = neighbor, .holding_time = 900, .tlvs = greeting};
    Writer entry;
    write_entry(entry, {1200, as_id<LspId>(neighbor), 1, 1});
    const Octets entries = make_tlv(9, entry);
    Pdu csnp{.kind = Kind::csnp, .levels = level, .source = neighbor, .tlvs = entries};
    csnp.last.fill(0xff);
    std::vector<Step> steps{{0, kind, encode_pdu(hello, "another key")},
                            {0, 0, encode_pdu(csnp, "")},
                            lsp(2, {1, 3, 4})};
    if (kind == 0) {
        Octets of_lan = steps[0].message;
        of_lan.at(4) = 16;
        const Octets is_down = make_tlv(240, Writer().u8(2).u32(1));
        steps.insert(
            steps.end(),
            {{0, 0, of_lan},
             {0, 0, {}},
             {0, 0, encode_pdu({.levels = level, .source = neighbor, .tlvs = is_down}, "")}});
    }
    if (kind == to_transit_router)
        steps.insert(steps.end(),
                     {{1, as_frame | on_second_circuit, frame_of({}, encode_pdu(hello, ""))},
                      lsp(3, {2, 4}),
                      lsp(4, {2, 3})});
    return write_script(steps);
}

std::vector<Octets> isis_sessions() {
    return {isis_session(0), isis_session(to_transit_router),
            isis_session(in_topology_at_level_1 | with_key)};
}

} // namespace

const Target isis{"isis", run_isis, isis_sessions, {{0x3f, outline_pdu, true}}};

} // namespace bier::fuzz
