// Loads and attaches the benchmark's own BPF programs.
#pragma once

#include "kernel/bpf_map.hpp"
#include "lab/namespace.hpp"
#include "lab/process.hpp"

struct bpf_map;
struct bpf_program;
struct harness_bpf;

namespace bier::bench {

void destroy_harness(harness_bpf* programs);
using Harness = Owned<harness_bpf, destroy_harness>;

// Not loaded yet.
Harness open_harness();

kernel::BpfMap opened(const bpf_map* map);
void fill_devmap(const bpf_map* map, const lab::Namespace& netns,
                 const std::vector<std::string>& interfaces, int program);
void attach(const lab::Namespace& netns, const std::string& interface, const bpf_program* program);

// Makes the interface `sender`. Each frame sent on it leaves `port` as a burst, in which `on_each`
// may change each frame.
void add_generator(const harness_bpf& programs, const lab::Namespace& netns,
                   const std::string& sender, const std::string& port, const bpf_program* on_each);

// Fails if the command does.
void run_in(const lab::Namespace& netns, const lab::Command& command);

} // namespace bier::bench
