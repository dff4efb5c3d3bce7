// Detects a domain file's character encoding, and converts the file to UTF-8.
#pragma once

#include <string>

#include "config/problem.hpp"

namespace bier::config {

// Returns the file as UTF-8 without a byte-order mark. Like YAML, it takes UTF-8, UTF-16 and
// UTF-32, told apart by the mark or by the zeros around the first character. What is not valid
// in UTF-8 is read as Windows-1252.
std::string decode(std::string bytes, Problems& problems);

// Where the character at `offset` is.
Position position_in(std::string_view utf8, std::size_t offset);

} // namespace bier::config
