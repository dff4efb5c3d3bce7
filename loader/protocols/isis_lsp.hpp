// Reads and writes the parts of an IS-IS link state PDU (LSP) that BIER needs: RFC 5305, 5308 and
// 5120, and the BIER Info of RFC 8401.
#pragma once

#include "base/esi.hpp"
#include "base/ids.hpp"
#include "protocols/isis_pdu.hpp"

namespace bier::protocols::isis {

// The numbers by which to read and write.
struct CodePoints {
    std::uint16_t topology = 0;
    std::uint8_t end_bier_type = 0;
    std::uint8_t bift_id_type = 0;
    std::uint8_t esi_type = 0;
};

struct BiftRange {
    Bsl bsl{};
    BiftId base{};
    SetId max_si{};

    bool operator==(const BiftRange&) const = default;
};

struct BierInfo {
    Address prefix; // the BFR-prefix
    SubDomainId sub_domain{};
    BfrId bfr_id{}; // 0 for none
    std::optional<Address> end_bier{};
    std::vector<BiftRange> ranges{};
    std::vector<Esi> esis{};

    bool operator==(const BierInfo&) const = default;
};

struct Reach {
    NodeId neighbor{};
    std::uint32_t metric = 0;

    bool operator==(const Reach&) const = default;
};

struct LspContent {
    bool is_overloaded = false;
    std::string hostname;
    std::vector<Reach> neighbors;
    std::vector<Address> hosts; // its prefixes of length 128
    std::vector<BierInfo> bier;
    std::size_t malformed = 0; // the TLVs, at any depth, that were skipped as such
};

LspContent read_lsp(const Pdu& lsp, const CodePoints& dialect);

// One TLV each.
std::vector<Octets> write_lsp(const LspContent& content, const CodePoints& dialect);

// The area, the protocol and the topology: what hellos and LSPs both start with.
Octets identity_tlvs(Bytes area, const CodePoints& dialect, bool is_overloaded);

} // namespace bier::protocols::isis
