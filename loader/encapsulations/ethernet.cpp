// BIER right behind the Ethernet header, with EtherType 0xAB37 (RFC 8296 section 2.2).
#include "encapsulations/encapsulation.hpp"

namespace bier::encapsulations {

Encapsulation ethernet() {
    return {.id = BIER_ETHERNET,
            .name = "ethernet",
            .enable = [](bier_router& router, const Address&,
                         const Parameters&) { router.has_ethernet = 1; },
            .ethertype = BIER_ETHERTYPE,
            .read = [](Cursor packet, std::uint8_t) { return read_bier(packet, {}); },
            .write = [](Writer& frame, const BierHeader& header, std::uint8_t,
                        Bytes payload) { write_bier(frame, header, {.dscp = cs6}, payload); },
            .dialects = {BIER_DIALECT_VPP, BIER_DIALECT_FREERTR}};
}

} // namespace bier::encapsulations
