// LACP and LLDP, from which a port takes its ESI.
#include "fuzz/target.hpp"
#include "protocols/site.hpp"

namespace bier::fuzz {
namespace {

void ensure_usable(const protocols::DerivedEsi& derived, std::uint8_t type) {
    const auto& [esi, is_malformed] = derived;
    ensure(!esi || (!is_malformed && esi->octets[0] == type && !esi->is_single_homed()));
}

std::vector<Octets> lacp_frames() {
    return {
        Writer().put(Octets(12)).u16(0x8809).u16(0x0101).u16(0x0114).put(Octets(106, 1)).take()};
}

std::vector<Octets> lldp_frames() {
    Writer frame;
    frame.put(Octets(12)).u16(0x88cc);
    for (const auto& [type, value] :
         std::vector<std::pair<unsigned, Octets>>{{1, {4, 2, 0, 0, 0, 0, 1}},
                                                  {2, {5, 'e'}},
                                                  {3, {0, 120}},
                                                  {127, {0x00, 0x80, 0xc2, 7, 3, 0, 0, 0, 9}},
                                                  {0, {}}})
        frame.u16(type << 9 | value.size()).put(value);
    return {frame.take()};
}

} // namespace

const Target lacp{"lacp", [](Bytes input) { ensure_usable(protocols::derive_from_lacp(input), 1); },
                  lacp_frames};

const Target lldp{"lldp", [](Bytes input) { ensure_usable(protocols::derive_from_lldp(input), 0); },
                  lldp_frames};

} // namespace bier::fuzz
