// Writes a new generation of tables into the BPF maps and switches to it, or reads one back.
#pragma once

#include "kernel/datapath.hpp"
#include "routing/tables/tables.hpp"

namespace bier::kernel {

// Fills the spare generation and switches to it. If it fails, the active one is untouched.
// `previous` are the slots of the active generation.
void publish(const Datapath& datapath, const routing::Tables& tables,
             const routing::CounterSlots& previous, std::string_view manifest);

// Returns once all programs that are running have ended.
void wait_for_packets(const Datapath& datapath);

// Frees the generation that is not active, once no packet uses it.
void retire_spare(const Datapath& datapath);

// Of the active generation. Nothing if none was ever published.
std::optional<std::string> read_manifest(const Datapath& datapath);

// Changes with each generation.
std::uint32_t manifest_id(const Datapath& datapath);

// The active generation's BIFTs, backups and flows.
routing::Tables read_tables(const Datapath& datapath);

} // namespace bier::kernel
