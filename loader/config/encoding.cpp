#include "config/encoding.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <iconv.h>
#include <utf8proc.h>

#include "base/owned.hpp"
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
        std::array<utf8proc_uint8_t, 4> room{};
        const auto length = utf8proc_encode_char(
            static_cast<utf8proc_int32_t>(from_windows_1252(octet)), room.data());
        const std::string guess(room.begin(), room.begin() + length);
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
    iconv_t opened = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(opened) == -1)
        fail("cannot convert from {}: {}", encoding, errno_text(errno));
    const Owned<void, iconv_close> converter(opened);

    // Two octets of UTF-16 give at most three of UTF-8.
    std::string text(bytes.size() + (bytes.size() / 2), '\0');
    char* in = bytes.data();
    char* out = text.data();
    std::size_t in_left = bytes.size();
    std::size_t out_left = text.size();
    iconv(converter.get(), &in, &in_left, &out, &out_left);
    text.resize(text.size() - out_left);

    if (text.starts_with(byte_order_mark))
        text.erase(0, byte_order_mark.size());
    if (in_left != 0)
        problems.stop(position_in(text, text.size()),
                      "byte 0x{:02x} is not valid {}; save the file as UTF-8",
                      static_cast<unsigned char>(*in), encoding);
    return text;
}

Position position_in(std::string_view utf8, std::size_t offset) {
    const std::string_view before = utf8.substr(0, offset);
    const std::string_view line = before.substr(before.rfind('\n') + 1);
    return {static_cast<std::uint32_t>(std::ranges::count(before, '\n') + 1),
            static_cast<std::uint32_t>(width_of(line) + 1)};
}

} // namespace bier::config
