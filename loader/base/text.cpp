#include "base/text.hpp"

#include <algorithm>
#include <array>
#include <charconv>

#include <fmt/format.h>
#include <utf8proc.h>

#include "base/owned.hpp"

namespace bier {
namespace {

constexpr std::size_t longest_list = 60; // octets, after which no further item starts

bool continues_code_point(char octet) {
    return (static_cast<unsigned char>(octet) & 0xc0) == 0x80;
}

// The octets of the C0 or C1 control character that `utf8` starts with, or 0.
std::size_t control_length(std::string_view utf8) {
    const auto first = static_cast<unsigned char>(utf8[0]);
    if (first < 0x20 || first == 0x7f)
        return 1;
    return first == 0xc2 && utf8.size() > 1 && static_cast<unsigned char>(utf8[1]) < 0xa0 ? 2 : 0;
}

} // namespace

std::string quote(std::string_view text) {
    constexpr std::size_t longest = 80;
    std::string result = "'";
    while (!text.empty() && (result.size() <= longest || continues_code_point(text[0]))) {
        const std::size_t control = control_length(text);
        if (control != 0)
            result += fmt::format("\\x{:02x}", static_cast<unsigned char>(text[control - 1]));
        else
            result += text[0];
        text.remove_prefix(std::max<std::size_t>(control, 1));
    }
    return result + (text.empty() ? "'" : "...'");
}

std::string list_text(const std::vector<std::string>& items) {
    std::string text;
    for (std::size_t i = 0; i < items.size(); i++) {
        if (text.size() > longest_list && items.size() - i > 1)
            return fmt::format("{} and {} more", text, items.size() - i);
        text += (i == 0 ? "" : ", ") + items[i];
    }
    return text;
}

std::string ranges_text(const std::vector<BfrId>& ids) {
    std::string text;
    for (std::size_t first = 0, last = 0; first < ids.size(); first = ++last) {
        if (text.size() > longest_list && ids.size() - first > 1)
            return fmt::format("{} and {} more", text, ids.size() - first);
        while (last + 1 < ids.size() && number(ids[last + 1]) == number(ids[last]) + 1)
            last++;
        text += fmt::format("{}{}", first == 0 ? "" : ", ", number(ids[first]));
        if (last != first)
            text += fmt::format("-{}", number(ids[last]));
    }
    return text;
}

std::string shell_word(std::string_view text) {
    if (!text.empty() && std::ranges::all_of(text, [](unsigned char octet) {
            return (octet < 0x80 && std::isalnum(octet) != 0) ||
                   std::string_view("-_./:=@").find(static_cast<char>(octet)) != std::string::npos;
        }))
        return std::string(text);
    std::string word = "'";
    for (const char octet : text)
        word += octet == '\'' ? std::string("'\\''") : std::string(1, octet);
    return word + "'";
}

std::string composed(std::string_view utf8) {
    if (std::ranges::all_of(utf8, [](unsigned char octet) { return octet < 0x80; }))
        return std::string(utf8);
    utf8proc_uint8_t* result = nullptr;
    const auto length = utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(utf8.data()),
                                     std::ssize(utf8), &result, UTF8PROC_COMPOSE);
    const Owned<utf8proc_uint8_t, free> owner(result);
    return length < 0 ? std::string(utf8) : std::string(result, result + length);
}

bool is_utf8(std::string_view text) {
    return utf8proc_decompose(reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
                              std::ssize(text), nullptr, 0, UTF8PROC_STABLE) >= 0;
}

std::optional<std::vector<std::uint8_t>> parse_hex(std::string_view text, char separator) {
    std::vector<std::uint8_t> octets;
    while (!text.empty()) {
        if (!octets.empty() && text[0] == separator)
            text.remove_prefix(1);
        if (text.size() < 2 ||
            std::from_chars(text.begin(), text.begin() + 2, octets.emplace_back(), 16).ptr !=
                text.begin() + 2)
            return std::nullopt;
        text.remove_prefix(2);
    }
    return octets;
}

bool has_control_character(std::string_view utf8) {
    for (; !utf8.empty(); utf8.remove_prefix(1))
        if (control_length(utf8) != 0)
            return true;
    return false;
}

bool has_typographic_quote(std::string_view utf8) {
    constexpr std::array<std::string_view, 8> quotes{"“", "”", "„", "‘", "’", "‚", "«", "»"};
    return std::ranges::any_of(quotes, [&](std::string_view mark) {
        return utf8.starts_with(mark) || utf8.ends_with(mark);
    });
}

std::size_t width_of(std::string_view utf8) {
    return utf8.size() -
           static_cast<std::size_t>(std::ranges::count_if(utf8, continues_code_point));
}

} // namespace bier
