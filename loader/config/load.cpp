#include "config/load.hpp"

#include <fcntl.h>

#include "base/fd.hpp"
#include "config/encoding.hpp"
#include "config/limits.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

constexpr std::size_t max_file_bytes = max_file_mib << 20;

// Stops just past the limit, so that a pipe or device without end is refused as well.
std::string read_bounded(const std::string& path) {
    const Fd file(checked(open(path.c_str(), O_RDONLY | O_CLOEXEC), "open {}", path));
    std::string bytes;
    std::vector<char> chunk(std::size_t{1} << 16);
    while (bytes.size() <= max_file_bytes) {
        const auto got = checked(read(file.get(), chunk.data(), chunk.size()), "read {}", path);
        if (got == 0)
            break;
        bytes.append(chunk.data(), static_cast<std::size_t>(got));
    }
    return bytes;
}

HeaderSettings read_header_settings(const Reader& reader, const Mapping& keys) {
    HeaderSettings header;
    const auto read = [&](std::string_view key, std::uint32_t least, std::uint8_t& value) {
        value = reader.integer<std::uint8_t>(keys.optional(key), least, UINT8_MAX).value_or(value);
    };
    read("option-type", 2, header.option_type); // 0 and 1 are padding
    read("ttl", 1, header.ttl);
    read("hop-limit", 1, header.hop_limit);
    return header;
}

Domain read_domain(const Reader& reader, const Node& root) {
    const Mapping keys = reader.mapping(
        {"the file", &root}, {"version", "routers", "links", "flows", "sub-domains", "option-type",
                              "ttl", "hop-limit", "trusted-sources", "membership"});
    std::ignore = reader.one_of(keys.required("version"), {"1"});
    std::ignore = reader.one_of(keys.optional("membership"), {"static"});

    Domain domain;
    domain.header = read_header_settings(reader, keys);
    for (const Field& item : reader.list(keys.optional("trusted-sources")))
        if (const auto prefix = reader.ipv6_prefix(item))
            domain.trusted_sources.push_back(*prefix);
    read_sub_domains(reader, keys.optional("sub-domains"), domain);
    const RouterNames names = read_routers(reader, keys.required("routers"), domain);
    read_links(reader, keys.optional("links"), names, domain);
    read_flows(reader, keys.optional("flows"), names, domain);
    return domain;
}

} // namespace

Domain parse_domain(std::string bytes, const std::string& file) {
    Problems problems(file);
    if (bytes.size() > max_file_bytes)
        problems.stop({}, "the file is larger than the limit of {} MiB", max_file_mib);
    const Document document(decode(std::move(bytes), problems), problems);
    Domain domain = read_domain(Reader(problems), document.root());
    problems.raise_any();
    return domain;
}

Domain load_domain(const std::string& path) {
    return parse_domain(read_bounded(path), path);
}

} // namespace bier::config
