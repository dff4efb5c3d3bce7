#include "config/encoding.hpp"

#include <algorithm>

#include <iconv.h>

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

} // namespace

std::string decode(std::string bytes, Problems& problems) {
    const char* encoding = detect_encoding(bytes);
    if (encoding == "UTF-8"sv &&
        std::ranges::all_of(bytes, [](unsigned char octet) { return octet < 0x80; }))
        return bytes;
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

    constexpr auto byte_order_mark = "\xef\xbb\xbf"sv;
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
