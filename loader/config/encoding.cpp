#include "config/encoding.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <utf8proc.h>

#include "base/text.hpp"

namespace bier::config {
namespace {

using namespace std::string_view_literals;

// YAML 1.2 section 5.2.
const char* detect_encoding(std::string_view bytes) {
    const auto has = [&](std::size_t offset, std::string_view pattern) {
        return bytes.size() >= offset && bytes.substr(offset).starts_with(pattern);
    };
    if (has(0, "\0\0\xfe\xff"sv) || has(0, "\0\0\0"sv))
        return "UTF-32BE";
    if (has(0, "\xff\xfe\0\0"sv) || has(1, "\0\0\0"sv))
        return "UTF-32LE";
    if (has(0, "\xfe\xff"sv) || has(0, "\0"sv))
        return "UTF-16BE";
    if (has(0, "\xff\xfe"sv) || has(1, "\0"sv))
        return "UTF-16LE";
    return "UTF-8";
}

// It is Latin-1 but for these, from 0x80 on. Its five gaps get the replacement character.
char32_t from_windows_1252(unsigned char octet) {
    constexpr std::u32string_view upper =
        U"€\ufffd‚ƒ„…†‡ˆ‰Š‹Œ\ufffdŽ\ufffd\ufffd‘’“”•–—˜™š›œ\ufffdžŸ";
    return octet < 0x80 + upper.size() ? upper.at(octet - 0x80U) : octet;
}

std::string utf8_of(char32_t letter) {
    std::array<utf8proc_uint8_t, 4> room{};
    const auto length = utf8proc_encode_char(static_cast<utf8proc_int32_t>(letter), room.data());
    return {room.begin(), room.begin() + length};
}

// Older editors save Latin-1 or Windows-1252, also into a file that was UTF-8 before.
std::string repair_utf8(std::string_view bytes, Problems& problems) {
    std::string text;
    bool is_comment = false;
    bool has_warned = false;
    while (!bytes.empty()) {
        utf8proc_int32_t letter = 0;
        const auto size = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(bytes.data()),
                                           std::ssize(bytes), &letter);
        if (size > 0) {
            is_comment = letter == '#' || (is_comment && letter != '\n' && letter != '\r');
            text += bytes.substr(0, static_cast<std::size_t>(size));
            bytes.remove_prefix(static_cast<std::size_t>(size));
            continue;
        }
        const auto octet = static_cast<unsigned char>(bytes[0]);
        const std::string guess = utf8_of(from_windows_1252(octet));
        if (!is_comment && !std::exchange(has_warned, true))
            problems.warn({position_in(text, text.size()),
                           fmt::format("byte 0x{:02x} is not UTF-8, and is read as {} of "
                                       "Windows-1252; save the file as UTF-8",
                                       octet, quote(guess))});
        text += guess;
        bytes.remove_prefix(1);
    }
    return text;
}

// From UTF-16 (RFC 2781) or UTF-32. iconv would need modules that small hosts do not have.
std::string narrow(std::string_view bytes, std::string_view encoding, Problems& problems) {
    const std::size_t width = encoding.starts_with("UTF-16") ? 2 : 4;
    constexpr char32_t missing = 0x110000; // past the last code point
    const auto unit_at = [&](std::size_t offset) {
        if (offset + width > bytes.size())
            return missing;
        char32_t unit = 0;
        for (std::size_t i = 0; i < width; i++)
            unit = unit << 8 | static_cast<unsigned char>(
                                   bytes[offset + (encoding.ends_with("BE") ? i : width - 1 - i)]);
        return unit;
    };
    std::string text;
    for (std::size_t at = unit_at(0) == 0xfeff ? width : 0; at < bytes.size(); at += width) {
        char32_t letter = unit_at(at);
        if (width == 2 && letter >> 10 == 0xd800 >> 10 &&
            unit_at(at + width) >> 10 == 0xdc00 >> 10) {
            at += width;
            letter = 0x10000 + (letter % 0x400 * 0x400) + (unit_at(at) % 0x400);
        }
        if (letter >= missing || (letter >= 0xd800 && letter <= 0xdfff))
            problems.stop(position_in(text, text.size()),
                          "byte 0x{:02x} is not valid {}; save the file as UTF-8",
                          static_cast<unsigned char>(bytes[at]), encoding);
        text += utf8_of(letter);
    }
    return text;
}

} // namespace

std::string decode(std::string bytes, Problems& problems) {
    const char* encoding = detect_encoding(bytes);
    if (encoding == "UTF-8"sv &&
        std::ranges::all_of(bytes, [](unsigned char octet) { return octet < 0x80; }))
        return bytes;
    constexpr auto byte_order_mark = "\xef\xbb\xbf"sv;
    if (encoding == "UTF-8"sv)
        return repair_utf8(std::string_view(bytes).substr(
                               bytes.starts_with(byte_order_mark) ? byte_order_mark.size() : 0),
                           problems);
    return narrow(bytes, encoding, problems);
}

Position position_in(std::string_view utf8, std::size_t offset) {
    const std::string_view before = utf8.substr(0, offset);
    const std::string_view line = before.substr(before.rfind('\n') + 1);
    return {static_cast<std::uint32_t>(std::ranges::count(before, '\n') + 1),
            static_cast<std::uint32_t>(width_of(line) + 1)};
}

} // namespace bier::config
