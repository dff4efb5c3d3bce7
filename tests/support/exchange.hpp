// A machine's own unicast traffic, which a router must leave alone.
#pragma once

#include <optional>

#include <sys/socket.h>

#include "base/address.hpp"
#include "lab/namespace.hpp"

namespace bier::test {

// Returns the client's address as the server saw it, if a request and its reply both pass. `type`
// is SOCK_STREAM or SOCK_DGRAM. Without a port, each call takes another.
std::optional<Address> exchange_with(const lab::Namespace& client, const lab::Namespace& server,
                                     const std::string& to, int type, std::uint16_t port = 0);

} // namespace bier::test
