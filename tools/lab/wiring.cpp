#include "lab/wiring.hpp"

#include <algorithm>
#include <deque>
#include <set>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::lab {
namespace {

std::vector<Link> full_mesh(std::size_t routers) {
    constexpr std::size_t most = 1000; // a bridge has 1023 ports
    if (routers > most)
        fail("a lab without links puts all routers on one bridge, which holds {}", most);
    std::vector<Link> links;
    for (std::uint32_t a = 0; a < routers; a++)
        for (std::uint32_t b = a + 1; b < routers; b++)
            links.push_back({RouterIndex{a}, RouterIndex{b}});
    return links;
}

// One for each link, or a single one for a full mesh.
void name_core_interfaces(Domain& domain) {
    std::vector<std::size_t> wanted(domain.routers.size(), domain.links ? 0 : 1);
    for (const Link& link : domain.links.value_or(std::vector<Link>{}))
        for (const RouterIndex end : {link.a, link.b})
            wanted[number(end)]++;
    for (std::size_t i = 0; i < wanted.size(); i++) {
        Router& router = domain.routers[i];
        if (!router.core.empty())
            continue;
        for (int n = 0; router.core.size() < std::max<std::size_t>(wanted[i], 1); n++)
            if (std::string name = fmt::format("eth{}", n);
                name != router.host_interface && std::ranges::count(router.all_access(), name) == 0)
                router.core.push_back(std::move(name));
    }
}

// For each link that gets a plain router, that router's node.
std::map<std::size_t, std::size_t> place(const std::vector<PlainRouter>& plain_routers,
                                         const std::vector<Link>& links, Wiring& wiring) {
    std::map<std::size_t, std::size_t> placed;
    for (const PlainRouter& plain : plain_routers) {
        if (std::ranges::count(wiring.nodes, plain.name) != 0)
            fail("the name of plain router {} is taken", quote(plain.name));
        const std::set ends{wiring.domain.index_of(plain.a), wiring.domain.index_of(plain.b)};
        std::size_t link = 0;
        while (link < links.size() &&
               (placed.contains(link) || std::set{links[link].a, links[link].b} != ends))
            link++;
        if (link == links.size())
            fail("no link between {} and {} is left for plain router {}", quote(plain.a),
                 quote(plain.b), quote(plain.name));
        placed[link] = wiring.nodes.size();
        wiring.nodes.push_back(plain.name);
    }
    return placed;
}

} // namespace

Wiring wire(Domain domain, const std::vector<PlainRouter>& plain_routers) {
    name_core_interfaces(domain);
    const std::vector<Link> links = domain.links ? *domain.links : full_mesh(domain.routers.size());
    Wiring wiring{std::move(domain), {}, {}};
    for (const Router& router : wiring.domain.routers)
        wiring.nodes.push_back(router.name);
    const auto placed = place(plain_routers, links, wiring);
    wiring.adjacencies.resize(wiring.nodes.size());

    const auto next_endpoint = [&](RouterIndex router) -> Endpoint {
        const auto& core = wiring.domain.router(router).core;
        const std::size_t used = wiring.adjacencies[number(router)].size();
        return {number(router), core[std::min(used, core.size() - 1)]};
    };
    const auto join = [&](const Endpoint& left, const Endpoint& right, const Link& link,
                          std::uint32_t metric) {
        wiring.adjacencies[left.node].push_back({left, right, number(link.b), metric});
        wiring.adjacencies[right.node].push_back({right, left, number(link.a), metric});
    };
    for (std::size_t i = 0; i < links.size(); i++) {
        const Endpoint a = next_endpoint(links[i].a);
        const Endpoint b = next_endpoint(links[i].b);
        if (const auto plain = placed.find(i); plain != placed.end()) {
            join(a, {plain->second, "eth0"}, links[i], (links[i].metric + 1) / 2);
            join({plain->second, "eth1"}, b, links[i], std::max(links[i].metric / 2, 1U));
        } else {
            join(a, b, links[i], links[i].metric);
        }
    }
    return wiring;
}

std::vector<std::vector<Endpoint>> Wiring::segments() const {
    std::map<Endpoint, std::vector<Endpoint>> unvisited;
    for (std::size_t node = 0; node < domain.routers.size(); node++)
        for (const std::string& interface : domain.routers[node].core)
            unvisited[{node, interface}];
    for (const auto& of_node : adjacencies)
        for (const Adjacency& adjacency : of_node)
            unvisited[adjacency.from].push_back(adjacency.to);

    std::vector<std::vector<Endpoint>> result;
    while (!unvisited.empty()) {
        std::vector<Endpoint>& segment = result.emplace_back();
        for (std::deque open{unvisited.begin()->first}; !open.empty(); open.pop_front())
            if (const auto found = unvisited.extract(open.front())) {
                segment.push_back(found.key());
                open.insert(open.end(), found.mapped().begin(), found.mapped().end());
            }
    }
    return result;
}

std::vector<std::vector<Endpoint>> Wiring::sites() const {
    std::vector<std::vector<Endpoint>> result;
    std::map<std::pair<Esi, std::string>, std::size_t> places;
    for (std::size_t node = 0; node < domain.routers.size(); node++) {
        const Router& router = domain.routers[node];
        for (const std::string& interface : router.all_access()) {
            std::size_t place = result.size();
            const auto segment = router.segments.find(interface);
            if (const auto esi =
                    segment != router.segments.end() ? segment->second.esi : std::nullopt)
                place =
                    places.try_emplace({*esi, router.service_of(interface)}, place).first->second;
            result.resize(std::max(result.size(), place + 1));
            result[place].push_back({node, interface});
        }
    }
    return result;
}

// A neighbour is reached over all links to it, and every other router by the fewest links.
std::map<std::size_t, std::vector<Adjacency>> Wiring::routes_of(std::size_t node) const {
    std::map<std::size_t, std::vector<Adjacency>> routes;
    std::deque<std::size_t> open;
    for (const Adjacency& adjacency : adjacencies[node]) {
        auto& parallel = routes[adjacency.leads_to];
        if (std::ranges::none_of(parallel, [&](const Adjacency& known) {
                return known.from == adjacency.from && known.to == adjacency.to;
            }))
            parallel.push_back(adjacency);
        open.push_back(adjacency.leads_to);
    }
    for (; !open.empty(); open.pop_front())
        for (const Adjacency& next : adjacencies[open.front()])
            if (next.leads_to != node &&
                routes.try_emplace(next.leads_to, 1, routes.at(open.front()).front()).second)
                open.push_back(next.leads_to);
    return routes;
}

} // namespace bier::lab
