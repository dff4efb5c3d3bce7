#include "joins/pim/trees.hpp"

#include <fmt/format.h>

#include "base/keys.hpp"
#include "base/text.hpp"

namespace bier::joins::pim {
namespace {

// The kernel keeps no administrative distance. This is worse than a static route's, and better
// than that of OSPF or IS-IS.
constexpr std::uint32_t route_preference = 101;
constexpr std::size_t most_cached_routes = 65536;

} // namespace

void Trees::set(const Address& group, Demand demand) {
    if (demand == Demand{})
        demands_.erase(group);
    else
        demands_[group] = std::move(demand);
}

const Demand& Trees::demand(const Address& group) const {
    static const Demand none;
    const auto found = demands_.find(group);
    return found != demands_.end() ? found->second : none;
}

std::vector<Address> Trees::groups() const {
    return keys_of(demands_);
}

std::set<Address> Trees::groups_of(const Address& root) const {
    const auto found = roots_.find(root);
    return found != roots_.end() ? found->second.groups : std::set<Address>{};
}

std::optional<Address> Trees::shared_root(const Address& group) const {
    return demand(group).shared.excludes ? context_.rp_of(group) : std::nullopt;
}

std::optional<Trees::Way> Trees::way_to(const Address& root) {
    if (ports_.empty())
        return std::nullopt;
    if (routes_.size() >= most_cached_routes)
        routes_.clear();
    const auto [route, is_new] = routes_.try_emplace(root);
    if (is_new)
        route->second = context_.facts.find_route(root);
    dead_ends_.erase(root);
    for (const ReversePath& path : route->second)
        for (const auto& [name, port] : ports_) {
            if (port.facts().ifindex != path.ifindex || !port.facts().is_up)
                continue;
            const auto neighbor = port.outsider(path.gateway, root);
            if (neighbor || (path.gateway == root && !context_.facts.is_rp(root))) {
                dead_ends_.erase(root);
                return Way{&port, neighbor, path};
            }
            if (roots_.contains(root))
                dead_ends_[root] = {name, path.gateway};
        }
    return std::nullopt;
}

std::optional<Trees::Way> Trees::upstream(const Address& root) {
    const auto way = way_to(root);
    const auto winner = borders_.winner(root);
    if (!way || !winner)
        return std::nullopt;
    // On a shared LAN, any member may be the one that takes the stream in.
    const std::vector<BfrId>& members = way->port->facts().members;
    return winner->router == context_.facts.own_id() ||
                   std::ranges::count(members, winner->router) != 0
               ? way
               : std::nullopt;
}

// A default route often leads to a router that reaches the root through this domain.
void Trees::update_offer(const Address& root, Time now) {
    const auto known = roots_.find(root);
    if (known != roots_.end() && known->second.groups.empty() && !context_.facts.is_rp(root)) {
        roots_.erase(known);
        dead_ends_.erase(root);
    }
    const auto way =
        roots_.contains(root) && roots_.at(root).reflected.empty() ? way_to(root) : std::nullopt;
    borders_.offer(way ? routers::Offer{root, false, way->path.prefix_length, way->path.metric}
                       : routers::Offer{root, true},
                   now);
    guesses_.erase(root);
    if (const auto rival =
            way ? borders_.rival_by_default(root, way->port->facts().members) : std::nullopt)
        guesses_[root] = *rival;
}

void Trees::look_up_afresh(Time now) {
    routes_.clear();
    if (const auto& settings = context_.facts.pim.settings)
        for (const auto& [groups, rp] : settings->rendezvous_points)
            roots_.try_emplace(rp);
    for (auto root = roots_.begin(); root != roots_.end();)
        update_offer(Address((root++)->first), now);
}

void Trees::update_roots(const Address& group, Time now) {
    Sources roots = demand(group).named;
    const auto rp = shared_root(group);
    if (rp)
        roots.insert(*rp);
    Sources touched = std::exchange(roots_of_[group], roots);
    if (roots.empty())
        roots_of_.erase(group);
    touched.insert(roots.begin(), roots.end());
    for (const Address& address : touched) {
        Root& root = roots_[address];
        root.groups.erase(group);
        root.reflected.erase(group);
        if (roots.contains(address))
            root.groups.insert(group);
        if (const auto way = roots.contains(address) ? way_to(address) : std::nullopt;
            way && way->neighbor &&
            way->port->downstream.joiner(
                group, {address == rp ? Tree::shared : Tree::source, address}) == way->neighbor)
            root.reflected.insert(group);
        update_offer(address, now);
    }
}

void Trees::update(const Address& group, Time now) {
    update_roots(group, now);
    std::map<const Port*, std::map<Address, Joined>> joined;
    // RPF'(S,G), or with no source RPF'(*,G).
    const auto toward = [&](const Address& root, const Address& source) {
        auto way = upstream(root);
        if (way && way->neighbor)
            way->neighbor = way->port->asserts.winner(group, source).value_or(*way->neighbor);
        return way;
    };
    for (const Address& source : demand(group).named)
        if (borders_.entry(group, source) != Entry::first_hop)
            if (const auto way = toward(source, source); way && way->neighbor)
                joined[way->port][*way->neighbor].sources.insert(source);
    const auto rp = shared_root(group);
    if (const auto way = rp ? toward(*rp, {}) : std::nullopt; way && way->neighbor) {
        Joined& through = joined[way->port][*way->neighbor];
        through.rp = rp;
        through.pruned = demand(group).shared.sources;
        through.pruned.merge(way->port->asserts.won_by_others(group, *way->neighbor));
        for (const Address& source : borders_.sources(group))
            if (!through.sources.contains(source))
                through.pruned.insert(source);
    }
    for (auto& [name, port] : ports_) {
        port.join(group, std::move(joined[&port]));
        port.asserts.review(group, stance(port, group));
    }
}

Trees::Verdict Trees::judge(const Port& port, const Address& group, const Address& source) {
    const auto way = way_to(source);
    if (!port.neighbors(group).is_active() ||
        (way && way->port == &port && way->path.gateway == source))
        return {false, Entry::first_hop};
    const auto arrives_by = [&](const Address& root) {
        const auto chosen = upstream(root);
        return chosen && chosen->port == &port;
    };
    const Entry elsewhere = borders_.entry(group, source, port.facts().ifindex);
    const bool is_named = demand(group).named.contains(source);
    if (elsewhere != Entry::first_hop && is_named && arrives_by(source))
        return {false, Entry::source_tree};
    if (elsewhere != Entry::none)
        return {true};
    const auto rejected_for = [&](const Address& root, BfrId winner) {
        const bool is_members = std::ranges::count(port.facts().members, winner) != 0;
        return Verdict{true, Entry::none, is_members ? std::optional(root) : std::nullopt};
    };
    const auto rp = shared_root(group);
    if (const auto winner = rp ? borders_.winner(*rp) : std::nullopt; winner && rp)
        return arrives_by(*rp) ? Verdict{} : rejected_for(*rp, winner->router);
    // Where no router has a better way, whatever comes is taken.
    const auto winner = is_named ? borders_.winner(source) : std::nullopt;
    return winner ? rejected_for(source, winner->router) : Verdict{};
}

bool Trees::leads_out_of(const Port& port, const std::optional<Address>& root) {
    const auto way = root ? way_to(*root) : std::nullopt;
    return way && way->port == &port;
}

Asserts::Stance Trees::shared_stance(const Port& port, const Address& group, const Filter& all) {
    const auto rp = context_.rp_of(group);
    const bool is_served = port.served(group, all).excludes;
    Asserts::Stance own{port.neighbors(group).address(), {}};
    own.is_toward_root = leads_out_of(port, rp);
    own.is_tracked = is_served || (own.is_toward_root && shared_root(group));
    if (const auto winner = rp && is_served ? borders_.winner(*rp) : std::nullopt;
        winner && rp && !(own.is_toward_root && upstream(*rp)))
        own.metric = wire::Metric{true, route_preference, winner->metric};
    own.forwards = own.metric.has_value();
    return own;
}

Asserts::Stance Trees::source_stance(const Port& port, const Address& group, const Address& source,
                                     const Filter& all) {
    // To win a source that it does not forward would leave the link without it.
    const bool is_served = port.contested(group, all).wants(source);
    Asserts::Stance own{port.neighbors(group).address(), {}};
    own.is_toward_root = leads_out_of(port, source);
    const bool is_joined_there = own.is_toward_root && demand(group).named.contains(source);
    own.is_tracked = is_served || is_joined_there || leads_out_of(port, shared_root(group));
    if (const Entry entry = borders_.entry(group, source, port.facts().ifindex);
        is_served && entry != Entry::none && judge(port, group, source).is_rejected)
        own.metric = entry == Entry::first_hop
                         ? wire::Metric{}
                         : wire::Metric{false, route_preference,
                                        borders_.winner(source).value_or(Borders::Winner{}).metric};
    own.forwards =
        own.metric || (is_served && !is_joined_there && shared_stance(port, group, all).forwards);
    return own;
}

Asserts::StanceFor Trees::stance(const Port& port, const Address& group) {
    return [this, &port, group](const Address& source) {
        const Filter all = context_.table.wanted(group).ports[port.facts().slot];
        return source == Address{} ? shared_stance(port, group, all)
                                   : source_stance(port, group, source, all);
    };
}

std::optional<Address> Trees::source_toward(const Address& rp) {
    const auto way = way_to(rp);
    if (!way)
        return std::nullopt;
    for (const auto* addresses :
         {&way->port->facts().all_addresses, &std::as_const(context_.facts.pim.addresses)})
        for (const Address& address : *addresses)
            if (address.is_ipv4() == rp.is_ipv4() && address.is_routable())
                return address;
    return std::nullopt;
}

void Trees::add_status(runtime::PimStatus& status) const {
    if (const auto& settings = context_.facts.pim.settings)
        for (const auto& [groups, rp] : settings->rendezvous_points) {
            const auto winner = borders_.winner(rp);
            status.borders[rp] = winner ? std::optional(winner->router) : std::nullopt;
        }
    for (const auto& [rp, border] : status.borders)
        if (!border)
            status.problems.push_back(fmt::format("no router has a route to the RP {} by a PIM "
                                                  "neighbour, so its groups neither enter "
                                                  "nor leave the domain by PIM",
                                                  rp.text()));
    if (!guesses_.empty())
        status.advice.push_back(
            fmt::format("this router and BFR-id {} have only default routes to {}, so the one that "
                        "joins it may "
                        "be the wrong one; give the right one a route of its own there",
                        number(guesses_.begin()->second), guesses_.begin()->first.text()));
    // A source may as well be an idle one of the domain, under a default route.
    const auto dead_end = std::ranges::find_if(
        dead_ends_, [&](const auto& one) { return !borders_.winner(one.first); });
    if (dead_end != dead_ends_.end())
        status.advice.push_back(fmt::format(
            "{} cannot be joined, as its route leads to {} on {}, which is no PIM neighbour",
            dead_end->first.text(), dead_end->second.second.text(), quote(dead_end->second.first)));
}

} // namespace bier::joins::pim
