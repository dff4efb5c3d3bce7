// Reads the nodes and links of an IS-IS database.
#pragma once

#include "protocols/isis_speaker.hpp"
#include "signalling/link_state.hpp"

namespace bier::signalling {

LinkState link_state_of(const protocols::isis::Database& database, const SystemId& own);

} // namespace bier::signalling
