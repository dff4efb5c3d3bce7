// PIM's messages written out field by field from RFC 7761 section 4.9.
#pragma once

#include "support/packets.hpp"

namespace bier::test {

// The flags of an encoded source.
enum PimFlags : std::uint8_t { on_source_tree = 4, off_shared_tree = 5, on_shared_tree = 7 };

struct PimEntry {
    std::string address;
    PimFlags flags = on_source_tree;
};

// Each gives the IP packet, with a correct checksum.
struct PimSender {
    std::string from;
    std::string to{}; // ALL-PIM-ROUTERS unless given

    [[nodiscard]] Octets message(unsigned type, const Octets& body) const;
    [[nodiscard]] Octets hello(unsigned holdtime = 105, unsigned priority = 1,
                               unsigned generation = 7, const std::string& secondary = "") const;
    [[nodiscard]] Octets joins(const std::string& upstream, const std::string& group,
                               const std::vector<PimEntry>& joined,
                               const std::vector<PimEntry>& pruned = {},
                               unsigned holdtime = 210) const;
    // The RPT bit is the top one of `preference`.
    [[nodiscard]] Octets assertion(const std::string& group, const std::string& source,
                                   unsigned preference, unsigned metric) const;
    [[nodiscard]] Octets register_stop(const std::string& group, const std::string& source) const;
};

// Of an IP packet, or -1 if it is no PIM.
int pim_type(const Octets& packet);

} // namespace bier::test
