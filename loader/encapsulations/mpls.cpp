// BIER-MPLS (RFC 8296 section 2.1): the BIER header's first word is the one MPLS label.
#include <linux/if_ether.h>

#include "encapsulations/encapsulation.hpp"

namespace bier::encapsulations {
namespace {

DecodedFrame read_mpls(Cursor packet, std::uint8_t /*option_type*/) {
    return read_bier(packet, {});
}

void write_mpls(Writer& frame, const BierHeader& header, std::uint8_t /*option_type*/,
                Bytes payload) {
    write_bier(frame, header, {.tc = cs6 >> 3, .nibble = BIER_MPLS_NIBBLE}, payload);
}

} // namespace

Encapsulation mpls() {
    return {.id = BIER_MPLS,
            .name = "mpls",
            .enable = [](bier_router& router, const Address&,
                         const Parameters&) { router.has_mpls = 1; },
            .ethertype = ETH_P_MPLS_UC,
            .read = read_mpls,
            .write = write_mpls,
            .has_labels = true,
            .dialects = {BIER_DIALECT_VPP}};
}

} // namespace bier::encapsulations
