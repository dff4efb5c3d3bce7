// From a domain file to a Domain. A bad one throws InvalidFile with every problem found.
#pragma once

#include "config/domain.hpp"
#include "config/problem.hpp"

namespace bier::config {

inline constexpr const char* default_domain_file = "/etc/bierctl/domain.yaml";

// With what `check` needs beside the domain.
struct DomainFile {
    Domain domain;
    std::vector<Position> routers; // where each stands
    std::set<Problem> warnings;
};

Domain load_domain(const std::string& path);

// Its bytes, unchecked.
std::string read_domain_file(const std::string& path);

// `file` names the bytes in messages.
Domain parse_domain(std::string bytes, const std::string& file);
DomainFile parse_domain_file(std::string bytes, const std::string& file);

} // namespace bier::config
