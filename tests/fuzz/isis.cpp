// A neighbour's PDUs, through the adjacency and the database to the router's tables.
#include "config/load.hpp"
#include "fuzz/target.hpp"
#include "signalling/isis_graph.hpp"
#include "signalling/isis_view.hpp"

namespace bier::fuzz {
namespace {

using namespace protocols::isis;

enum PduWay : std::uint8_t { as_frame = 1, as_tlvs = 2, on_second_circuit = 4 };

constexpr CodePoints dialect{0, 250, 251, 252};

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

// From an LSP's id and TLVs. Or hardly a mutation would get past the checksum.
Octets lsp_around(Bytes message, std::uint32_t sequence) {
    Cursor cursor(message);
    const LspId id{0, 0, 0, 0, 0, cursor.u8(), cursor.u8(), cursor.u8()};
    return encode_pdu({.kind = Kind::lsp,
                       .levels = 2,
                       .entry = {cursor.u16(), id, sequence},
                       .is_overloaded = cursor.u8() == 1,
                       .tlvs = cursor.rest()},
                      "");
}

void run_isis_with(Bytes input, const std::vector<std::uint32_t>& metrics) {
    Time now{std::chrono::hours(1)};
    Speaker speaker({{0, 0, 0, 0, 0, 1}, {0x49}, 2, std::chrono::seconds(3), "", "", dialect}, now,
                    false, metrics);
    speaker.advertise(signalling::own_lsp(isis_file(), {}, {}), now);
    std::uint32_t sequence = 0;
    for (const auto& [seconds, way, message] : read_script(input)) {
        now += std::chrono::seconds(seconds);
        const Octets octets = (way & as_tlvs) != 0 ? lsp_around(message, ++sequence) : message;
        const std::size_t port = (way & on_second_circuit) != 0 && !metrics.empty() ? 1 : 0;
        speaker.receive((way & as_frame) != 0 ? pdu_in(octets).value_or(Bytes{}) : octets, now,
                        port);
        if (const auto pdu = decode_pdu(octets))
            ensure(!is_authentic(*pdu, "a key that no input knows"));
        speaker.tick(now);
        for (const Octets& sent :
             speaker.take_output(now, {address("fe80::1"), address("10.0.0.1")}, port))
            ensure(decode_pdu(sent).has_value());
    }
    const signalling::IgpView view = signalling::view_of(speaker.database(), isis_file(), {});
    build_tables(view.domain.value_or(Domain{}), {});
    const signalling::LinkState state =
        signalling::link_state_of(speaker.database(), {0, 0, 0, 0, 0, 1});
    if (const auto neighbor = state.find("0000.0000.0002"))
        for (const auto& [prefix, gateway] :
             state.routes({{*neighbor, 10, {}, {address("10.0.0.2")}}}))
            ensure(prefix.address.is_ipv4() && prefix == prefix.without_host_bits());
}

// As a leaf, and with two adjacencies.
void run_isis(Bytes input) {
    run_isis_with(input, {});
    run_isis_with(input, {10, 20});
}

Step lsp_of(std::uint8_t system, const Octets& neighbors) {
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
    Writer message;
    message.u8(system).u16(0).u16(1200).u8(0);
    for (const Octets& tlv : write_lsp(content, dialect))
        message.put(tlv);
    return {0, as_tlvs, message.take()};
}

std::vector<Octets> isis_sessions() {
    const SystemId neighbor{0, 0, 0, 0, 0, 2};
    const Octets three_way = make_tlv(240, Writer().u8(1).u32(1));
    const Pdu hello{.levels = 2, .source = neighbor, .holding_time = 900, .tlvs = three_way};
    Writer entry;
    write_entry(entry, {1200, as_id<LspId>(neighbor), 1, 1});
    const Octets entries = make_tlv(9, entry);
    Pdu csnp{.kind = Kind::csnp, .levels = 2, .source = neighbor, .tlvs = entries};
    csnp.last.fill(0xff);
    return {write_script({{0, as_frame, frame_of({}, encode_pdu(hello, "another key"))},
                          {0, 0, encode_pdu(hello, "another key")},
                          {0, 0, encode_pdu(csnp, "")},
                          {0, on_second_circuit, encode_pdu(hello, "")},
                          lsp_of(2, {1, 3, 4}),
                          lsp_of(3, {2, 4}),
                          lsp_of(4, {2, 3})})};
}

} // namespace

const Target isis{"isis", run_isis, isis_sessions};

} // namespace bier::fuzz
