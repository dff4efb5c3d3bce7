#include "signalling/igp.hpp"

#include <fstream>

#include "base/error.hpp"
#include "base/text.hpp"
#include "runtime/log.hpp"

namespace bier::signalling {

void RateLimitedLog::add(std::string_view protocol, const std::set<std::string>& complaints) {
    const auto now = std::chrono::steady_clock::now();
    std::erase_if(logged_,
                  [&](const auto& one) { return now - one.second > std::chrono::minutes(1); });
    for (const std::string& complaint : complaints)
        if (logged_.try_emplace(complaint, now).second)
            log(runtime::Priority::warning, "{}: {}", protocol, complaint);
}

void log_adjacency(std::string_view protocol, const std::string& interface,
                   const std::string& neighbor) {
    log(neighbor.empty() ? runtime::Priority::warning : runtime::Priority::info,
        "{}: the adjacency on {} is {}", protocol, quote(interface),
        neighbor.empty() ? "down" : "up, with " + neighbor);
}

std::vector<std::uint32_t> metrics_of(const Router& router) {
    std::vector<std::uint32_t> metrics;
    metrics.reserve(router.igp_interfaces.size());
    for (const auto& [name, metric] : router.igp_interfaces)
        metrics.push_back(metric);
    return metrics;
}

std::string read_key(const std::string& path) {
    if (path.empty())
        return "";
    std::ifstream file(path);
    checked(file ? 0 : -1, "read the key file {}", path);
    std::array<char, 256> line{};
    file.getline(line.data(), line.size());
    std::string key = line.data();
    if (key.ends_with('\r'))
        key.pop_back();
    if (key.empty() || file.fail())
        fail("the first line of the key file {} must have 1 to 255 bytes", path);
    return key;
}

} // namespace bier::signalling
