// The compiled programs that bierctl embeds. There is an object for each common choice of
// encapsulations, which is quicker to load and to run than the one for all.
#pragma once

#include <cstdint>
#include <set>
#include <span>
#include <vector>

#include "bier/wire.h"

namespace bier::kernel {

using Encapsulations = std::set<bier_encapsulation>;

struct EmbeddedObject {
    Encapsulations encapsulations;
    std::span<const std::uint8_t> elf;
    std::uint64_t build = 0; // a hash of it, which a running router keeps
};

// The one for all encapsulations comes last.
const std::vector<EmbeddedObject>& embedded_objects();
const EmbeddedObject& object_for(const Encapsulations& wanted);
// Null if the programs are another bierctl's.
const EmbeddedObject* find_object(std::uint64_t build);

// Tells this bierctl's programs from those of any other.
std::uint64_t this_build();

} // namespace bier::kernel
