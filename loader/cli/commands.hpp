// The commands. Each prints its data to stdout, and throws if it fails.
#pragma once

#include <string>
#include <vector>

namespace bier::cli {

struct Options {
    std::string file;
    std::string node; // empty for the host name
    std::string topic;
    std::string path = "auto";
    bool json = false;
};

// Returns whether the file is valid.
bool run_check(const Options& options);
void run_plan(const Options& options);
void run_apply(const Options& options);
void run_show(const Options& options);
void run_down();

std::vector<std::string> show_topics();

} // namespace bier::cli
