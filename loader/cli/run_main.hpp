// What every program of the project does around its work: arguments, errors and the exit status.
#pragma once

#include <cstdio>

#include <CLI/CLI.hpp>

#include "base/error.hpp"
#include "config/problem.hpp"

namespace bier::cli {

inline constexpr int exit_failed = 1;
inline constexpr int exit_usage = 2;

// `describe` sets up the arguments, and returns the work to do, which returns the exit status.
template <typename Describe>
int run_main(const char* name, int argc, char** argv, Describe describe) noexcept {
    try {
        CLI::App app("", name);
        const auto work = describe(app);
        try {
            app.parse(argc, argv);
        } catch (const CLI::ParseError& error) {
            return app.exit(error) == 0 ? 0 : exit_usage;
        }
        const int status = work();
        checked(std::fflush(stdout), "write the output");
        return status;
    } catch (const config::InvalidFile& invalid) {
        std::ignore = std::fprintf(stderr, "%s\n", invalid.what());
    } catch (const std::bad_alloc&) {
        std::ignore = std::fprintf(stderr, "%s: out of memory\n", name);
    } catch (const std::exception& error) {
        std::ignore = std::fprintf(stderr, "%s: %s\n", name, error.what());
    }
    return exit_failed;
}

} // namespace bier::cli
