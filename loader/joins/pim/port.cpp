#include "joins/pim/port.hpp"

#include <fmt/format.h>

#include "base/text.hpp"

namespace bier::joins::pim {

void Port::configure(const ListenerSettings& limits, const PimSettings& settings,
                     const PortFacts& facts, Time now) {
    has_news_ = has_news_ || settings != settings_ || facts != facts_;
    // The joins go with the link. A neighbour that has kept its carrier learns that only from this.
    if (facts_.is_up && !facts.is_up)
        generation_id_++;
    settings_ = settings;
    facts_ = facts;
    downstream.configure(limits);
    for (const gmp::Family family : gmp::families) {
        const Address& primary = facts.addresses.at(number(family));
        wire::Hello hello{holdtime_for(settings.hello_interval), wire::LanPruneDelay{},
                          settings.dr_priority, generation_id_};
        std::ranges::copy_if(
            facts.all_addresses, std::back_inserter(hello.addresses),
            [&](const Address& one) { return one != primary && gmp::family_of(one) == family; });
        Neighbors& link = neighbors_.at(number(family));
        if (facts.is_up && link.is_active() && link.address() != primary)
            former_addresses_.push_back(link.address());
        link.configure(facts.is_up ? primary : Address{}, std::move(hello),
                       std::chrono::seconds(settings.hello_interval), now);
    }
    if (!facts.is_up)
        downstream.clear();
    forget_lost_winners();
}

// An Assert ends when its winner is no longer a neighbour.
void Port::forget_lost_winners() {
    asserts.forget_if([&](const Address& one) { return !neighbors(one).all().contains(one); });
}

bool Port::is_ours(const Address& address) const {
    const Neighbors& link = neighbors(address);
    const auto found = link.find(address);
    return address == link.address() || std::ranges::count(facts_.all_addresses, address) != 0 ||
           (found && facts_.member_at(link.all().at(*found).mac));
}

std::optional<Address> Port::outsider(const Address& address, const Address& like) const {
    const auto found = neighbors(like).find(address);
    return found && !is_ours(*found) ? found : std::nullopt;
}

bool Port::is_designated(const Address& like) const {
    return !neighbors(like).is_active() || is_ours(neighbors(like).designated_router());
}

void Port::hear_hello(const wire::Message& message, const Mac& from, Time now) {
    using News = Neighbors::News;
    Neighbors& link = neighbors_.at(number(gmp::family_of(message.from)));
    const News news = link.hear(message.from, from, std::get<wire::Hello>(message.body), now);
    refused_neighbors_ += news == News::refused ? 1U : 0U;
    has_news_ = has_news_ || news == News::changed || news == News::started;
    if (news != News::started && link.all().contains(message.from))
        return;
    asserts.forget_if([&](const Address& winner) { return winner == message.from; });
    if (const auto upstream = upstreams_.find(message.from); upstream != upstreams_.end())
        upstream->second.repeat_all();
}

// Another member's Prune needs overriding too, as that member may be leaving the LAN to this one.
void Port::hear_joins(const wire::JoinPrune& message, const Address& from, Time now) {
    if (!is_ours(message.upstream)) {
        const auto upstream =
            upstreams_.find(neighbors(from).find(message.upstream).value_or(Address{}));
        if (upstream != upstreams_.end())
            for (const wire::GroupSet& set : message.groups)
                upstream->second.overhear(set);
        return;
    }
    if (is_ours(from))
        return;
    for (wire::GroupSet set : message.groups) {
        const auto rp = settings_.rp_of(set.group);
        std::erase_if(set.joins, [&](const wire::Entry& entry) {
            if (entry.tree != Tree::shared || rp.value_or(entry.address) == entry.address)
                return false;
            wrong_rps_++;
            wrong_rp_ = {{set.group, {entry}}, after_holdtime(now, message.holdtime)};
            return true;
        });
        for (const auto& [tree, address] : set.joins)
            if (tree != Tree::source_on_shared)
                asserts.hear_join(set.group, tree == Tree::shared ? Address{} : address);
        downstream.hear(set, message.holdtime, from, neighbors(from).prune_delay(), now);
    }
}

void Port::hear(const wire::Message& message, const Mac& from, const StanceFor& own, Time now) {
    const Neighbors& link = neighbors(message.from);
    if (!link.is_active() || message.from == link.address() ||
        std::holds_alternative<std::monostate>(message.body))
        return;
    // No router forwards what is sent to that group, so it comes from the link.
    const bool is_from_link = message.to == wire::all_routers(message.from) &&
                              !message.from.is_multicast() &&
                              message.from != message.from.unspecified() &&
                              (message.from.is_ipv4() || !message.from.is_routable());
    if (is_from_link && std::holds_alternative<wire::Hello>(message.body))
        return hear_hello(message, from, now);
    if (!is_from_link || !link.all().contains(message.from))
        from_strangers_++;
    else if (const auto* joins = std::get_if<wire::JoinPrune>(&message.body))
        hear_joins(*joins, message.from, now);
    else if (const auto* assertion = std::get_if<wire::Assert>(&message.body);
             assertion != nullptr && !is_ours(message.from))
        asserts.hear(*assertion, message.from, own(assertion->group), now);
}

void Port::run_timers(Time now) {
    for (Neighbors& link : neighbors_)
        if (link.expire(now)) {
            has_news_ = true;
            forget_lost_winners();
        }
    // A router whose override was lost gets another chance.
    for (wire::GroupSet& set : downstream.expire(now))
        if (neighbors(set.group).all().size() > 1)
            echoes_.push_back(std::move(set));
    if (wrong_rp_ && wrong_rp_->second < now)
        wrong_rp_.reset();
}

std::set<Address> Port::take_changes() {
    std::set<Address> groups = downstream.take_changes();
    groups.merge(asserts.take_changes());
    return groups;
}

Filter Port::served(const Address& group, const Filter& all) const {
    return is_designated(group) ? all : downstream.filter(group);
}

Filter Port::contested(const Address& group, const Filter& all) const {
    const Filter filter = served(group, all);
    return filter.excludes && asserts.lost(group).contains(Address{})
               ? Filter{false, downstream.sources(group)}
               : filter;
}

Filter Port::forwarded(const Address& group, const Filter& all) const {
    Filter filter = contested(group, all);
    for (const Address& source : asserts.lost(group))
        if (filter.excludes)
            filter.sources.insert(source);
        else
            filter.sources.erase(source);
    return filter;
}

void Port::join(const Address& group, std::map<Address, Joined> joined) {
    for (const auto& [neighbor, wanted] : joined)
        upstreams_.try_emplace(neighbor);
    for (auto& [neighbor, upstream] : upstreams_)
        upstream.set(group, std::move(joined[neighbor]));
}

void Port::send_body(const Address& like, wire::Body body, Time now, Output& output) {
    Neighbors& link = neighbors_.at(number(gmp::family_of(like)));
    const Address to = wire::all_routers(like);
    const bool has_body = !std::holds_alternative<std::monostate>(body);
    if (link.take_hello(now, has_body))
        output.on_ports.emplace_back(name_, to, wire::encode({link.address(), to, link.own()}));
    if (has_body && link.is_active())
        output.on_ports.emplace_back(name_, to,
                                     wire::encode({link.address(), to, std::move(body)}));
}

void Port::send_sets(const Address& upstream, std::vector<wire::GroupSet> sets, Time now,
                     Output& output) {
    for (wire::JoinPrune& message :
         wire::pack({upstream, holdtime_for(settings_.join_interval), std::move(sets)}))
        send_body(upstream, std::move(message), now, output);
}

void Port::send(Time now, bool is_leaving, Output& output) {
    // Or the neighbours might leave the LAN's hosts to a DR that is gone.
    for (const Address& former : std::exchange(former_addresses_, {})) {
        const Address to = wire::all_routers(former);
        output.on_ports.emplace_back(name_, to, wire::encode({former, to, wire::Hello{0}}));
    }
    for (const Neighbors& link : neighbors_)
        if (link.is_active())
            send_body(link.address(), {}, now, output);
    for (const wire::Assert& message : asserts.advance(now))
        send_body(message.group, message, now, output);
    for (wire::GroupSet& set : std::exchange(echoes_, {}))
        if (const Address own = neighbors(set.group).address(); own != Address{})
            send_sets(own, {std::move(set)}, now, output);
    for (auto& [neighbor, upstream] : upstreams_)
        send_sets(neighbor,
                  upstream.take(now, std::chrono::seconds(settings_.join_interval), groups_at_once),
                  now, output);
    std::erase_if(upstreams_, [](const auto& one) { return one.second.is_idle(); });
    if (!is_leaving || !upstreams_.empty())
        return;
    for (Neighbors& link : neighbors_)
        if (link.is_active()) {
            send_body(link.address(), wire::Hello{0}, now, output);
            link.configure({}, {}, {}, now);
        }
}

Time Port::next_event() const {
    Time next = std::min(downstream.next_event(), asserts.next_event());
    for (const Neighbors& link : neighbors_)
        next = std::min(next, link.next_event());
    for (const auto& [neighbor, upstream] : upstreams_)
        next = std::min(next, upstream.next_event());
    return next;
}

void Port::add_status(runtime::PimPortStatus& status) const {
    for (const gmp::Family family : gmp::families) {
        const Neighbors& link = neighbors_.at(number(family));
        runtime::PimLinkStatus& shown = status.links.at(number(family));
        shown = {link.address(), link.designated_router(), {}};
        for (const auto& [address, neighbor] : link.all())
            shown.neighbors.push_back(
                {address, neighbor.hello.dr_priority, is_ours(address),
                 upstreams_.contains(address) ? upstreams_.at(address).size() : 0});
    }
    status.groups = downstream.group_count();
    status.sources = downstream.source_count();
    status.asserts = asserts.size();
    status.refused = {{"neighbors", refused_neighbors_},
                      {"joins", downstream.refusals().count},
                      {"asserts", asserts.refused()},
                      {"no-neighbor", from_strangers_},
                      {"wrong-rp", wrong_rps_}};
    const bool is_full = std::ranges::any_of(
        neighbors_, [](const Neighbors& one) { return one.all().size() >= Neighbors::limit; });
    if (is_full || asserts.size() >= Asserts::limit)
        status.problems.push_back(fmt::format(
            "{} is at its limit of {} PIM {}, and ignores further ones", quote(name_),
            is_full ? Neighbors::limit : Asserts::limit, is_full ? "neighbours" : "Asserts"));
    if (wrong_rp_)
        status.problems.push_back(fmt::format("a router on {} joins {} toward the RP {}, and the "
                                              "file has another; give both the same",
                                              quote(name_), wrong_rp_->first.group.text(),
                                              wrong_rp_->first.joins.at(0).address.text()));
}

} // namespace bier::joins::pim
