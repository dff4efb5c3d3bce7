// Puts tables into the kernel, and reads them back.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables.hpp"

namespace bier::kernel {

// Fills the spare generation and switches to it. If it fails, the active one is untouched.
// `previous` are the slots of the active generation.
void publish(const Datapath& datapath, const Tables& tables, const CounterSlots& previous,
             std::string_view manifest);

// Frees the generation that is not active, once no packet uses it.
void retire_spare(const Datapath& datapath);

// Of the active generation. Nothing if none was ever published.
std::optional<std::string> read_manifest(const Datapath& datapath);

// The active generation's BIFTs and flows.
Tables read_tables(const Datapath& datapath);

} // namespace bier::kernel
