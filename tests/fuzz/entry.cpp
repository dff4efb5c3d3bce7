// libFuzzer's two calls. Usage: bierfuzz --target=NAME CORPUS_DIRECTORY|INPUT [libFuzzer's options]
#include <filesystem>
#include <fstream>

#include <fmt/core.h>

#include "fuzz/target.hpp"

namespace {

using namespace bier::fuzz;

const Target* chosen = nullptr;

} // namespace

extern "C" int LLVMFuzzerInitialize(const int* count, char*** arguments) {
    const std::span words(*arguments, static_cast<std::size_t>(*count));
    for (const Target* target : {&domain_file, &control_socket, &oam, &mtu, &igmp, &mld, &isis,
                                 &ospf, &lacp, &lldp, &pim_joins, &shared_lans})
        if (words.size() > 2 && words[1] == fmt::format("--target={}", target->name))
            chosen = target;
    ensure(chosen != nullptr);
    if (std::filesystem::is_directory(words[2]))
        for (int i = 0; const Octets& seed : chosen->seeds())
            std::ofstream(fmt::format("{}/seed-{}", words[2], i++))
                << std::string(seed.begin(), seed.end());
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    chosen->run({data, size});
    return 0;
}
