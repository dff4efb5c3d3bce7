// Runs a test that was written for BIERv6 over the other encapsulations as well.
#pragma once

#include <ostream>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "support/catch.hpp"

namespace bier::test {

// An encapsulation, and the family of the routers' BFR-prefixes.
struct Underlay {
    std::string encapsulation = "bierv6"; // as the file has it
    bool is_ipv4 = false;

    // "bierv6", "mpls-ipv4", "mpls-ipv6", "udp-ipv4" or "udp-ipv6".
    static Underlay named(const std::string& name);
    [[nodiscard]] std::string name() const;
    [[nodiscard]] bool is_bierv6() const { return encapsulation == "bierv6"; }
    [[nodiscard]] bool crosses_routers() const { return encapsulation != "mpls"; }
    // The bytes that an ingress adds.
    [[nodiscard]] int overhead(int bsl = 256) const;

    // Of the router with that End.BIER address. In IPv4, 2001:db8::7 becomes 192.0.2.7.
    [[nodiscard]] Address bfr_prefix(const std::string& end_bier) const;
    // A valid file for BIERv6, with this encapsulation in its place. Each router gets a BFR-prefix
    // and labels of its own, and each service a sub-domain. For BIERv6, the text stays as it is.
    [[nodiscard]] std::string rewritten(const std::string& file) const;
};

inline std::ostream& operator<<(std::ostream& stream, const Underlay& underlay) {
    return stream << underlay.name();
}

// The one that BIER_UNDERLAY names, or else BIERv6. `tools/test --extended` runs tests again with
// others, but for those tagged [one-underlay].
const Underlay& underlay();

// For GENERATE, in a test that is to run over several each time.
inline auto underlays(const std::vector<std::string>& names = {"mpls-ipv4", "udp-ipv4",
                                                               "udp-ipv6"}) {
    std::vector<Underlay> all;
    all.reserve(names.size());
    for (const std::string& name : names)
        all.push_back(Underlay::named(name));
    return Catch::Generators::from_range(all.begin(), all.end());
}

} // namespace bier::test
