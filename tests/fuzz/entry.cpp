// libFuzzer's calls. Usage: bierfuzz --target=NAME CORPUS_DIRECTORY|INPUT [libFuzzer's options]
// or bierfuzz --list for the names.
#include <filesystem>
#include <fstream>

#include <fmt/format.h>

#include "fuzz/mutator.hpp"

namespace {

using namespace bier::fuzz;

const Target* chosen = nullptr;
std::optional<Mutator> mutator;
std::size_t longer_scripts = 0;

// With 0, libFuzzer tries again.
std::size_t hand_over(const Octets& mutant, std::uint8_t* to, std::size_t most) {
    if (mutant.size() > most)
        return 0;
    std::ranges::copy(mutant, to);
    return mutant.size();
}

void print_longer_scripts() {
    fmt::print(stderr, "{} of the runs had more than one step\n", longer_scripts);
}

} // namespace

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
    const std::span words(*arguments, static_cast<std::size_t>(*count));
    const bool lists = words.size() == 2 && std::string_view(words[1]) == "--list";
    for (const Target* target :
         {&domain_file, &control_socket, &oam, &responder, &mtu, &liveness, &reassembly, &igmp,
          &mld, &isis, &ospf, &lacp, &lldp, &pim_joins, &shared_lans})
        if (lists)
            fmt::print("{}\n", target->name);
        else if (words.size() > 2 && words[1] == fmt::format("--target={}", target->name))
            chosen = target;
    if (lists)
        std::_Exit(std::fflush(stdout));
    ensure(chosen != nullptr);
    const std::vector<Octets> seeds = chosen->seeds();
    if (chosen->grammar)
        mutator.emplace(*chosen->grammar, seeds);
    if (chosen->grammar && chosen->grammar->has_lone_steps)
        ensure(std::atexit(print_longer_scripts) == 0);
    if (std::filesystem::is_directory(words[2]))
        for (int i = 0; const Octets& seed : seeds)
            std::ofstream(fmt::format("{}/seed-{}", words[2], i++))
                << std::string(seed.begin(), seed.end());
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    longer_scripts += size > 4 && size > 4 + Outline::value_of({data + 2, 2}) ? 1U : 0U;
    chosen->run({data, size});
    return 0;
}

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size,
                                               std::size_t most, unsigned seed) {
    return mutator ? hand_over(mutator->mutate({data, size}, seed), data, most)
                   : LLVMFuzzerMutate(data, size, most);
}

extern "C" std::size_t LLVMFuzzerCustomCrossOver(const std::uint8_t* data, std::size_t size,
                                                 const std::uint8_t* other, std::size_t other_size,
                                                 std::uint8_t* to, std::size_t most,
                                                 unsigned seed) {
    return mutator ? hand_over(mutator->cross({data, size}, {other, other_size}, seed), to, most)
                   : 0;
}
