// How much of the verifier's budget each program takes.
#include "benchmark/part.hpp"
#include "cli/views/table.hpp"
#include "kernel/datapath.hpp"

namespace bier::bench {

Json measure_verifier(const Options& /*options*/) {
    const kernel::Datapath datapath = kernel::Datapath::create(kernel::embedded_objects().back());
    Json counts;
    for (const char* name : kernel::program_names)
        counts[name] = datapath.verified_instructions(name);
    return counts;
}

std::string verifier_text(const Json& counts) {
    cli::Table table({"Program", ">Instructions"});
    for (const auto& [name, count] : counts.items())
        table.add({name, count.dump()});
    return "What the verifier goes through, of its limit of a million:\n" + table.text();
}

} // namespace bier::bench
