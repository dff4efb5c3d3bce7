#include "cli/common.hpp"

#include <algorithm>
#include <array>
#include <climits>

#include <unistd.h>

#include "config/load.hpp"

namespace bier::cli {
namespace {

RouterIndex this_host(const Domain& domain) {
    std::array<char, HOST_NAME_MAX + 1> buffer{};
    checked(gethostname(buffer.data(), buffer.size() - 1), "read the host name");
    const std::string_view full = buffer.data();
    for (const std::string_view name : {full, full.substr(0, full.find('.'))})
        if (std::ranges::find(domain.routers, name, &Router::name) != domain.routers.end())
            return domain.index_of(name);
    fail("the domain has no router named {}, which is the host name; choose one with --node",
         quote(full));
}

} // namespace

RouterIndex node_in(const Domain& domain, const Options& options) {
    return options.node.empty() ? this_host(domain) : domain.index_of(options.node);
}

routing::Plan load_plan(const Options& options) {
    const Domain domain = config::load_domain(options.file);
    return routing::make_plan(domain, node_in(domain, options));
}

void print_json(const Json& json) {
    // A file's name need not be UTF-8.
    fmt::print("{}\n", json.dump(2, ' ', false, Json::error_handler_t::replace));
}

void print_json_line(const Json& json) {
    fmt::print("{}\n", json.dump(-1, ' ', false, Json::error_handler_t::replace));
}

void print_warnings(const std::vector<std::string>& warnings) {
    for (const std::string& warning : warnings)
        fmt::print(stderr, "bierctl: warning: {}\n", warning);
}

std::string count_of(std::size_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

} // namespace bier::cli
