// Reads the nodes and links of an IS-IS database.
#pragma once

#include "protocols/isis_speaker.hpp"
#include "signalling/link_state.hpp"

namespace bier::signalling {

// The first octet of a daemon's system id, unless the file gives one.
inline constexpr std::uint8_t system_id_stem = 0xb1;

LinkState link_state_of(const protocols::isis::Database& database, const SystemId& own);

} // namespace bier::signalling
