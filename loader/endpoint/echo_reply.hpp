// What the reply to an echo request says (draft-ietf-bier-ping sections 4.4 and 4.5). It does no
// I/O, and reads no clock.
#pragma once

#include "endpoint/control_port.hpp"
#include "kernel/bift_reader.hpp"
#include "protocols/echo.hpp"

namespace bier::endpoint {

// What only the kernel knows.
struct Lookups {
    // Where the request would go on to, with those bits.
    std::function<std::vector<kernel::BiftReader::Copy>(const bier_bitstring&)> copies;
    // The interface's best address for one who knows this router by the given one.
    std::function<std::optional<Address>(IfIndex, const Address&)> address_of;
};

// Nothing if it wants none from this router. The caller adds the time at which it was received.
std::optional<protocols::echo::Message>
reply_to(const protocols::echo::Message& request, const ControlPort::Arrival& arrival,
         const bier_bift& bift, const routing::PlanOutline& outline, const Lookups& lookups);

} // namespace bier::endpoint
