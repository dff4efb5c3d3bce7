// Quotes and measures text that users have written, so that it is safe in messages and tables.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/ids.hpp"

namespace bier {

// In quotes, cut to a readable length, with control characters escaped so that it stays one line.
std::string quote(std::string_view text);

// As in "a, b and 7 more", so that a line stays short.
std::string list_text(const std::vector<std::string>& items);

// As in "5, 10-20", for ids that are sorted. A long list is cut, and says how many ids it omits.
std::string ranges_text(const std::vector<BfrId>& ids);

// As one word of a shell command.
std::string shell_word(std::string_view text);

// In Unicode's composed form (NFC), so that an accent is the same however it was typed.
std::string composed(std::string_view utf8);

bool is_utf8(std::string_view text);
bool has_control_character(std::string_view utf8);
// As a shell would expand it.
inline bool has_wildcard(std::string_view text) {
    return text.find_first_of("*?[") != std::string_view::npos;
}
// As a word processor puts them in place of plain ones.
bool has_typographic_quote(std::string_view utf8);

// Pairs of hexadecimal digits, with `separator` between some of them.
std::optional<std::vector<std::uint8_t>> parse_hex(std::string_view text, char separator);

// The columns that it takes in a terminal, taking each code point as one.
std::size_t width_of(std::string_view utf8);

} // namespace bier
