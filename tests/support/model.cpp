#include "support/model.hpp"

namespace bier::test {
namespace {

constexpr std::uint64_t no_path = UINT32_MAX;

// Floyd-Warshall.
std::vector<std::vector<std::uint64_t>> distances(std::size_t size,
                                                  const std::vector<Link>& links) {
    std::vector distance(size, std::vector(size, no_path));
    for (std::size_t i = 0; i < size; i++)
        distance[i][i] = 0;
    for (const auto& [a, b, metric, addressing, metric_back, sub_domain] : links)
        distance[number(a)][number(b)] = distance[number(b)][number(a)] =
            std::min<std::uint64_t>(distance[number(a)][number(b)], metric);
    for (std::size_t via = 0; via < size; via++)
        for (auto& row : distance)
            for (std::size_t to = 0; to < size; to++)
                row[to] = std::min(row[to], row[via] + distance[via][to]);
    return distance;
}

} // namespace

std::map<std::string, std::set<std::string>> model_first_hops(const Domain& domain,
                                                              const std::string& node) {
    const auto links = domain.links.value_or(std::vector<Link>{});
    const auto distance = distances(domain.routers.size(), links);
    const RouterIndex self = domain.index_of(node);
    std::map<std::string, std::set<std::string>> hops;
    for (const auto& [a, b, metric, addressing, metric_back, sub_domain] : links) {
        if (a != self && b != self)
            continue;
        const RouterIndex neighbor = a == self ? b : a;
        for (std::size_t to = 0; to < domain.routers.size(); to++)
            if (metric + distance[number(neighbor)][to] == distance[number(self)][to])
                hops[domain.routers[to].name].insert(domain.router(neighbor).name);
    }
    return hops;
}

std::map<std::string, std::set<unsigned>>
model_replicate(std::set<unsigned> bitstring, const std::map<unsigned, std::string>& bift) {
    std::map<std::string, std::set<unsigned>> copies;
    while (!bitstring.empty()) {
        const auto row = bift.find(*bitstring.begin());
        if (row == bift.end()) {
            bitstring.erase(bitstring.begin());
            continue;
        }
        for (const auto& [bit, neighbor] : bift)
            if (neighbor == row->second && bitstring.erase(bit) != 0)
                copies[neighbor].insert(bit);
    }
    return copies;
}

} // namespace bier::test
