// What a router tells the IGP of itself in one sub-domain: IS-IS's BIER Info (RFC 8401), and
// OSPF's BIER Sub-TLV (RFC 8444).
#pragma once

#include <optional>
#include <string>

#include "base/ids.hpp"
#include "protocols/octets.hpp"

namespace bier::protocols {

struct BiftRange {
    Bsl bsl{};
    BiftId base{};
    SetId max_si{};

    auto operator<=>(const BiftRange&) const = default;
};

struct BierInfo {
    Address prefix; // the BFR-prefix
    SubDomainId sub_domain{};
    BfrId bfr_id{}; // 0 for none
    std::optional<Address> end_bier{};
    std::vector<BiftRange> ranges{}; // of BIFT-ids; beside an IPv6 prefix, with `end_bier`
    std::vector<Esi> esis{};
    std::vector<BiftRange> labels{}; // of the MPLS encapsulation

    [[nodiscard]] bool has_encapsulation() const {
        return end_bier || !ranges.empty() || !labels.empty();
    }
    bool operator==(const BierInfo&) const = default;
};

// An advertisement, or a part of one, that cannot be used.
struct PassedOver {
    std::optional<SubDomainId> sub_domain;
    std::string reason;
    bool is_fault = true; // or else it is right, but not meant for this router

    auto operator<=>(const PassedOver&) const = default;
};

// A prefix that a router offers a unicast route to.
struct ReachablePrefix {
    Prefix prefix;
    std::uint64_t metric = 0;

    bool operator==(const ReachablePrefix&) const = default;
};

// These say why an advertisement cannot be used, if it cannot.
std::optional<std::string> flaw_of_algorithms(std::uint8_t bar, std::uint8_t ipa);
std::optional<std::string> flaw_of_prefix(const Prefix& prefix);
std::optional<std::string> flaw_of_ranges(const BierInfo& info);

// Adds it to `ranges`, or else says why not.
std::optional<std::string> add_range(std::vector<BiftRange>& ranges, std::uint32_t bsl_code,
                                     BiftId base, SetId max_si, bool are_labels);

// Leaves the first `room` ESIs in `info`, and returns the others.
std::vector<Esi> cut_esis(BierInfo& info, std::size_t room);

// The highest that none of `infos` is for. ESIs can travel in such a one without repeating a
// sub-domain, which a receiver takes for an error. Nothing if all are in use.
std::optional<SubDomainId> spare_sub_domain(const std::vector<BierInfo>& infos);

} // namespace bier::protocols
