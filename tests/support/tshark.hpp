// Has Wireshark's tshark read frames, as a judge that shares no code with the router.
#pragma once

#include "lab/process.hpp"
#include "support/packets.hpp"

namespace bier::test {

// One line for each frame, with these fields. The project's dissector is loaded.
std::string dissect(const std::vector<Octets>& frames, const std::vector<std::string>& fields,
                    lab::Command options = {});

} // namespace bier::test
