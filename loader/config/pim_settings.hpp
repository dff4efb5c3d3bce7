// The file's settings for PIM, which the routers speak with those outside the domain.
#pragma once

#include <map>

#include "base/prefixes.hpp"

namespace bier {

struct PimSettings {
    std::map<Prefix, Address> rendezvous_points; // by the groups that each serves
    std::uint32_t hello_interval = 30;           // seconds
    std::uint32_t join_interval = 60;            // seconds
    std::uint32_t dr_priority = 1;

    // That of the longest prefix.
    [[nodiscard]] std::optional<Address> rp_of(const Address& group) const {
        std::optional<Address> found;
        for (const auto& [groups, address] : rendezvous_points)
            if (groups.contains(group) && groups.address.is_ipv4() == group.is_ipv4())
                found = address;
        return found;
    }
    bool operator==(const PimSettings&) const = default;
};

} // namespace bier
