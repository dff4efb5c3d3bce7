// The domain file, as far as the tables of its first and last router.
#include <filesystem>

#include "base/text.hpp"
#include "config/load.hpp"
#include "fuzz/target.hpp"
#include "routing/plan/review.hpp"
namespace bier::fuzz {
namespace {

void run_domain_file(Bytes input) {
    try {
        const Domain domain = config::parse_domain({input.begin(), input.end()}, "file");
        ensure(std::ranges::all_of(routing::review(domain).warnings, is_utf8));
        for (const std::size_t node : {std::size_t{0}, domain.routers.size() - 1})
            build_tables(domain, static_cast<RouterIndex>(node));
    } catch (const config::InvalidFile& invalid) {
        // Each goes into JSON, and onto one line of a terminal.
        for (const config::Problem& problem : invalid.problems())
            ensure(is_utf8(problem.cause) && !has_control_character(problem.cause));
    }
}

std::vector<Octets> example_files() {
    std::set<std::filesystem::path> paths{BIER_SOURCE_DIR "/tests/config/every-key.yaml"};
    for (const auto& entry : std::filesystem::directory_iterator(BIER_SOURCE_DIR "/docs/examples"))
        paths.insert(entry.path());
    std::vector<Octets> seeds{
        octets_of("version: 1\nrouters: {a: &a {end-bier: '2::1', core: &c [x]},\n"
                  "  \"b\\u00e9\": {<<: *a, end-bier: '2::2', access: *c}}")};
    for (const char* flawed : {"```yaml\nversion: 1\n```", "version: 1\n---\nversion: 1",
                               "a: [[[[[[[[[[[[[[[[[[]]]]]]]]]]]]]]]]]]", "\xff\xfe"})
        seeds.push_back(octets_of(flawed));
    for (const auto& path : paths)
        seeds.push_back(octets_of(config::read_domain_file(path)));
    Writer utf_16;
    for (const std::uint8_t letter : seeds[0])
        utf_16.u16(letter);
    seeds.push_back(utf_16.take());
    return seeds;
}

} // namespace

const Target domain_file{"domain-file", run_domain_file, example_files};

} // namespace bier::fuzz
