// Sets of addresses, written as lists of prefixes.
#pragma once

#include <vector>

#include "base/address.hpp"

namespace bier {

using Prefixes = std::vector<Prefix>;

bool contains(const Prefixes& set, const Address& address);

// The addresses of `set` that are not in `holes`, as sorted prefixes that do not overlap.
Prefixes without(Prefixes set, const Prefixes& holes);

// The groups that no router forwards: 224.0.0.0/24, and IPv6's of scopes 0 to 2.
const Prefixes& link_local_groups();

// Those for source-specific multicast (RFC 4607): 232.0.0.0/8 and ff3x::/32.
const Prefixes& usual_ssm_groups();

std::vector<std::string> texts_of(const Prefixes& set);

} // namespace bier
