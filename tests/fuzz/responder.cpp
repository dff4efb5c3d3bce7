// An echo request, from its BIER header on, as far as the reply that a router's tables give.
#include "bier/hash.h"
#include "config/load.hpp"
#include "endpoint/echo_reply.hpp"
#include "fuzz/outline.hpp"
#include "routing/tables/bifts.hpp"

namespace bier::fuzz {
namespace {

namespace echo = protocols::echo;

// It has more neighbours than one reply has room for. The BFR-ids from 1 to 40 are in use.
struct AskedRouter {
    static Domain file() {
        std::string text =
            "version: 1\nsub-domains: [{id: 0}, {id: 1, encapsulation: mpls, bsl: 64}]\nrouters:\n";
        for (int id = 1; id <= routers; id++)
            text += fmt::format("  r{0}: {{bfr-id: {0}, end-bier: '2001:db8::{0}', bfr-prefix: "
                                "192.0.2.{0}, access: [lan]}}\n",
                                id);
        return config::parse_domain(text, "file");
    }

    static constexpr int routers = 40;
    routing::Plan plan = routing::make_plan(file(), {});
    routing::Tables tables = tables_of(plan);
};

const AskedRouter& asked_router() {
    static const AskedRouter router;
    return router;
}

// Each bit that leads somewhere is in one mapping, unless the reply says that it lacks some.
void ensure_accounts_for_bits(const echo::Message& reply, const std::vector<std::uint32_t>& asked) {
    std::vector<std::uint32_t> known;
    std::ranges::copy_if(asked, std::back_inserter(known),
                         [](std::uint32_t position) { return position <= AskedRouter::routers; });
    std::vector<std::uint32_t> told;
    if (reply.bfer)
        told.push_back(number(*reply.bfer));
    for (const echo::Mapping& mapping : reply.mappings)
        for (const BfrId id : mapping.bits.value_or(echo::SiBitString{}).bfr_ids())
            told.push_back(number(id));
    std::ranges::sort(told);
    ensure(reply.lacks_mappings ? std::ranges::includes(known, told) : told == known);
    const bool is_own = !known.empty() && known[0] == 1;
    const auto as_bfer = asked.size() == 1 ? echo::Code::only_bfer : echo::Code::one_of_several;
    const auto as_transit = known.empty() ? echo::Code::no_entry : echo::Code::forwards;
    ensure(reply.code == (is_own ? as_bfer : as_transit));
}

void take_request(const Step& step) {
    const routing::Tables& tables = asked_router().tables;
    const encapsulations::DecodedFrame frame = encapsulations::read_bier(Cursor(step.message), {});
    const auto request = echo::decode(frame.contents);
    if (!frame.bier || !request || request->type != echo::Type::request)
        return;
    const encapsulations::BierHeader& header = *frame.bier;
    const bier_bift& bift = tables.bifts.values.at(step.way & 1U);
    bool has_looked_up = false;
    const auto copies = [&](const bier_bitstring& bits) {
        has_looked_up = true;
        std::vector<kernel::BiftReader::Copy> found;
        for (const bier_fbm* fbm :
             routing::fbms_for(tables, bift, bier_path_hash(header.entropy, 0), bits))
            if (fbm->output_count != 0)
                found.push_back({NeighborIndex{fbm->neighbor}, tables.outputs.at(fbm->first_output),
                                 routing::combined(bits, fbm->mask, std::bit_and())});
        return found;
    };
    const auto address_of = [&](IfIndex, const Address&) {
        static const std::array<std::optional<Address>, 4> choices{
            address("2001:db8:9::1"), address("10.0.0.1"), address("fe80::1")};
        return choices.at(step.way >> 1 & 3U);
    };
    const auto reply = endpoint::reply_to(
        *request, {core_port, 0, header, {frame.contents.begin(), frame.contents.end()}}, bift,
        asked_router().plan, {copies, address_of});
    if (!reply)
        return;
    const Octets sent = echo::encode(*reply);
    ensure(request->mode != echo::ReplyMode::none && sent.size() + BIER_MAX_OVERHEAD <= 1280);
    const echo::Message read = echo::decode(sent).value_or(echo::Message{});
    ensure(read.type == echo::Type::reply && !read.malformed_at && !read.unsupported_at &&
           read.handle == request->handle && read.sequence == request->sequence &&
           read.sent == request->sent && read.layout == request->layout &&
           read.code != echo::Code::none && read.incoming &&
           read.incoming->bits == header.bitstring);
    ensure(!request->malformed_at || read.code == echo::Code::malformed);
    if (has_looked_up)
        ensure_accounts_for_bits(read, header.positions());
}

// The router keeps nothing from one request to the next.
void run_responder(Bytes input) {
    for (const Step& step : read_script(input))
        take_request(step);
}

void outline_request(const Step& step, Outline& outline) {
    using enum PartKind;
    Cursor cursor(step.message);
    const unsigned bsl_code = cursor.number<std::uint64_t>() >> BIER_BSL_SHIFT & 0xf;
    outline.field(cursor, number, 4);
    outline.field(cursor, bits, std::size_t{4} << bsl_code);
    outline.field(cursor, number, 4);
    const Bytes length = cursor.take(4);
    for (int i = 0; i < 2; i++)
        outline.field(cursor, number, 1);
    cursor.take(26);
    outline.add_length(length, cursor.rest());
    outline.list(cursor, tlv, {}, [&] {
        const std::size_t type = Outline::value_of(outline.field(cursor, number, 2));
        Cursor inside = outline.value(cursor, 2);
        const std::size_t address_type =
            Outline::value_of(outline.field(inside, number, 4)) >> 8 & 0xff;
        if (type != 4) { // all but a Downstream Detailed Mapping
            outline.field(inside, bits, inside.rest().size());
            return;
        }
        outline.field(inside, unicast, address_type >= 3 ? 16 : 4);
        outline.field(inside, unicast, address_type == 3 ? 16 : 4);
        Cursor parts = outline.value(inside, 2);
        outline.tlvs(parts, sub_tlv, 2);
    });
}

std::vector<Octets> echo_requests() {
    std::vector<Octets> seeds;
    for (const std::uint8_t way : Octets{0, 1})
        for (const std::uint8_t fill : Octets{0, 0xff}) {
            echo::SiBitString bits{{}, SubDomainId{way}, Octets(way == 0 ? 32 : 8, fill)};
            bits.bits.back() |= 7;
            const Octets request =
                echo::encode({.layout = fill == 0 ? echo::Layout::draft_28 : echo::Layout::draft_23,
                              .originals = {bits},
                              .targets = {bits},
                              .mappings = {{1500, address("2001:db8::1"), core_port, bits}}});
            Writer packet;
            encapsulations::write_bier(packet, {BiftId{16}, 9, 0, BfrId{2}, bits.bits, {}, {}}, {},
                                       request);
            seeds.push_back(write_script({{0, way, packet.take()}}));
        }
    return seeds;
}

} // namespace

const Target responder{"responder", run_responder, echo_requests, {{7, outline_request, true}}};

} // namespace bier::fuzz
