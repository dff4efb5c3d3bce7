#include "cli/common.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <climits>

#include <unistd.h>

#include "base/spelling.hpp"
#include "config/load.hpp"
#include "net/netns.hpp"
#include "router/preflight.hpp"

namespace bier::cli {
namespace {

RouterIndex this_host(const Domain& domain, std::string_view option) {
    std::array<char, HOST_NAME_MAX + 1> buffer{};
    checked(gethostname(buffer.data(), buffer.size() - 1), "read the host name");
    const std::string_view full = buffer.data();
    for (const std::string_view name : {full, full.substr(0, full.find('.'))})
        if (std::ranges::find(domain.routers, name, &Router::name) != domain.routers.end())
            return domain.index_of(name);
    fail("the domain has no router named {}, which is the host name; choose one with {}{}",
         quote(full), option,
         did_you_mean(full.substr(0, full.find('.')), domain.routers, &Router::name));
}

// Empty unless it is N or N-M.
std::pair<std::uint32_t, std::uint32_t> range_in(std::string_view text) {
    std::uint32_t first = 0;
    const char* end = std::to_address(text.end());
    auto read = std::from_chars(std::to_address(text.begin()), end, first);
    std::uint32_t last = first;
    if (read.ec == std::errc{} && read.ptr != end && *read.ptr == '-')
        read = std::from_chars(read.ptr + 1, end, last);
    return read.ec == std::errc{} && read.ptr == end ? std::pair(first, last) : std::pair(1U, 0U);
}

// A router's name goes ahead of any other meaning.
std::vector<BfrId> meant_by(const std::string& word, const routing::LocalSubDomain& local) {
    const std::string name = is_utf8(word) ? composed(word) : word;
    const auto [first, last] = range_in(word);
    std::vector<BfrId> ids;
    for (const auto& [id, bfer] : local.bfers) {
        if (!bfer.empty() && bfer == name)
            return {id};
        if (word == "all" ? id != local.bfr_id : number(id) >= first && number(id) <= last)
            ids.push_back(id);
    }
    return ids;
}

} // namespace

RouterIndex node_in(const Domain& domain, const Options& options, std::string_view option) {
    return options.node.empty() ? this_host(domain, option) : domain.index_of(options.node);
}

routing::Plan load_plan(const Options& options) {
    const Domain domain = config::load_domain(options.file);
    return routing::make_plan(domain, node_in(domain, options));
}

void enter_netns_of(const Options& options) {
    if (options.netns.empty())
        return;
    router::require_privileges();
    net::enter_netns(net::open_netns(options.netns));
}

std::vector<BfrId> bfr_ids_of(const std::vector<std::string>& words,
                              const routing::PlanOutline& outline, SubDomainId sub_domain) {
    const routing::LocalSubDomain& local = outline.sub_domains.at(sub_domain);
    std::set<BfrId> all;
    for (const std::string& word : words) {
        const std::vector<BfrId> ids = meant_by(word, local);
        if (ids.empty())
            fail("{} stands for no router with a bfr-id in sub-domain {}{}", quote(word),
                 number(sub_domain),
                 did_you_mean(word, local.bfers, &decltype(local.bfers)::value_type::second));
        all.insert(ids.begin(), ids.end());
    }
    return {all.begin(), all.end()};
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
