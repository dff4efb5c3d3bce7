// Both streams from ospfd, through the session to who is on which segment.
#include "config/load.hpp"
#include "fuzz/target.hpp"
#include "signalling/ospf_view.hpp"

namespace bier::fuzz {
namespace {

enum Channel : std::uint8_t { notices, replies, reconnects };

constexpr std::uint16_t esi_type = 32768;

void run_ospf(Bytes input) {
    static const Domain file = config::parse_domain(R"(version: 1
igp: {protocol: ospf}
routers: {r1: {bfr-id: 1, end-bier: "2001:db8::1"}, r2: {bfr-id: 2, end-bier: "2001:db8::2"}})",
                                                    "file");
    protocols::ospf::Session session(esi_type);
    session.start();
    session.advertise(signalling::own_claims(file, {}, {Esi{{1}}}));
    for (const auto& [seconds, way, octets] : read_script(input)) {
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
    for (const auto& [router, claims] : signalling::view_of(session, file, {}).claims)
        ensure(number(router) < file.routers.size() &&
               std::ranges::none_of(claims.esis, &Esi::is_max) &&
               std::ranges::none_of(claims.esis, &Esi::is_single_homed));
}

std::vector<Octets> ospf_sessions() {
    namespace api = protocols::ospf;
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
    const Writer lsa =
        Writer()
            .put(Octets(12))
            .put(api::write_lsa(
                {api::RouterId{2}, api::as_scope, 1, false, {{{}, BfrId{2}, {Esi{{1}}}}}},
                esi_type));
    return {write_script({step(notices, 12, 0, lsa),
                          step(notices, 18, 0, Writer().u16(1).u16(1).u32(2).u32(3)),
                          step(notices, 20, 0, Writer().u32(1)),
                          step(replies, 10, 5, Writer().u32(0)), step(notices, 13, 0, lsa)})};
}

} // namespace

const Target ospf{"ospf", run_ospf, ospf_sessions};

} // namespace bier::fuzz
