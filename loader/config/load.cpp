#include "config/load.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/fd.hpp"
#include "config/digest.hpp"
#include "config/encoding.hpp"
#include "config/limits.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

constexpr std::size_t max_file_bytes = max_file_mib << 20;

DomainFile read_domain(const Reader& reader, const Node& root) {
    const Mapping keys = reader.mapping({"the file", &root}, {"version",
                                                              "routers",
                                                              "links",
                                                              "flows",
                                                              "sub-domains",
                                                              "services",
                                                              "option-type",
                                                              "ttl",
                                                              "hop-limit",
                                                              "mtu",
                                                              "icmp",
                                                              "trusted-sources",
                                                              "end-bier-block",
                                                              "outside-sources",
                                                              "membership",
                                                              "fast-reroute",
                                                              "multihoming",
                                                              "igp",
                                                              "listeners",
                                                              "oam",
                                                              "host-groups",
                                                              "local-groups",
                                                              "oversize",
                                                              "defaults",
                                                              "liveness",
                                                              "relay",
                                                              "pim"});
    std::ignore = reader.one_of(keys.required("version"), {"1"});

    Domain domain;
    domain.settings = read_settings(reader, keys);
    domain.auto_membership = read_listener_settings(reader, keys);
    domain.pim = read_pim(reader, keys.optional("pim"), domain);
    domain.oam = read_oam(reader, keys.optional("oam"));
    domain.igp = read_igp(reader, keys.optional("igp"));
    const std::vector<Field> sub_domains =
        read_sub_domains(reader, keys.optional("sub-domains"), domain);
    read_services(reader, keys.optional("services"), domain);
    const RouterNames names =
        read_routers(reader, keys.required("routers"), keys.optional("defaults"), domain);
    choose_families(reader, sub_domains, names, domain);
    check_ids(reader, sub_domains, names, domain);
    check_segments(reader, names, domain);
    read_links(reader, keys.optional("links"), names, domain);
    if (domain.settings.has_relays && (domain.links || domain.learns_any_routers()))
        reader.report(keys.optional("relay"),
                      "'relay: auto' is for a domain in which every router reaches every other, "
                      "so it cannot go with {}",
                      domain.links ? "links" : "an IGP that tells the links");
    read_flows(reader, keys.optional("flows"), names, domain);
    read_outside_sources(reader, keys.optional("outside-sources"), names, domain);
    std::vector<Position> routers;
    routers.reserve(domain.routers.size());
    for (std::uint32_t i = 0; i < domain.routers.size(); i++)
        routers.push_back(names.fields(RouterIndex{i}).name);
    return {std::move(domain), std::move(routers), {}};
}

} // namespace

// Stops just past the limit, so that a pipe or device without end is refused as well.
std::string read_domain_file(const std::string& path) {
    if (path == default_domain_file && access(path.c_str(), F_OK) != 0 && errno == ENOENT)
        fail("there is no {}; write it, or name another domain file", path);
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

DomainFile parse_domain_file(std::string bytes, const std::string& file) {
    Problems problems(file);
    if (bytes.size() > max_file_bytes)
        problems.stop({}, "the file is larger than the limit of {} MiB", max_file_mib);
    const Document document(decode(std::move(bytes), problems), problems);
    DomainFile read = read_domain(Reader(problems), document.root());
    problems.raise_any();
    read.domain.digest = digest_of(read.domain);
    read.warnings = problems.warnings();
    return read;
}

Domain parse_domain(std::string bytes, const std::string& file) {
    return parse_domain_file(std::move(bytes), file).domain;
}

Domain load_domain(const std::string& path) {
    return parse_domain(read_domain_file(path), path);
}

} // namespace bier::config
