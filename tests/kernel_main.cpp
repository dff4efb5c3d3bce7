#include <algorithm>
#include <iostream>
#include <span>

#include "lab/namespace.hpp"
#include "support/session.hpp"

int main(int argc, char** argv) {
    const bool only_lists =
        std::ranges::any_of(std::span(argv, static_cast<std::size_t>(argc)),
                            [](std::string_view word) { return word.starts_with("--list"); });
    try {
        if (!only_lists)
            bier::lab::hide_namespaces();
    } catch (const std::exception& error) {
        const bool must_run = !bier::test::environment("BIER_NO_SKIP").empty();
        std::cout << (must_run ? "cannot run" : "SKIPPED") << ": needs root: " << error.what()
                  << '\n';
        return must_run ? 1 : 0;
    }
    return bier::test::run_session(argc, argv);
}
