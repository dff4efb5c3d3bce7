// Reads and writes the parts of an IS-IS link state PDU (LSP) that BIER needs: RFC 5305, 5308 and
// 5120, and the BIER Info of RFC 8401.
#pragma once

#include "protocols/bier_info.hpp"
#include "protocols/isis_pdu.hpp"

namespace bier::protocols::isis {

// The numbers by which to read and write.
struct CodePoints {
    std::uint16_t topology = 0;
    std::uint8_t end_bier_type = 0;
    std::uint8_t bift_id_type = 0;
    std::uint8_t esi_type = 0;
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
    std::vector<Address> hosts; // its host prefixes, of any topology
    std::vector<BierInfo> bier;
    std::vector<ReachablePrefix> prefixes{}; // of those that are written, all but `hosts`
    std::vector<PassedOver> passed_over{};   // read, but not written
    std::size_t malformed = 0;               // the TLVs, at any depth, that were skipped as such
};

LspContent read_lsp(const Pdu& lsp, const CodePoints& dialect);

// One TLV each.
std::vector<Octets> write_lsp(const LspContent& content, const CodePoints& dialect);

// The area, the protocols and the topology: what hellos and LSPs both start with.
Octets identity_tlvs(Bytes area, const CodePoints& dialect, bool is_overloaded, bool has_ipv4);

} // namespace bier::protocols::isis
