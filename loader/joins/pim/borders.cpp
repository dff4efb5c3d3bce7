#include "joins/pim/borders.hpp"

#include <fmt/format.h>

#include "base/keys.hpp"

namespace bier::joins::pim {
namespace {

constexpr std::chrono::seconds border_interval(10);
constexpr std::chrono::seconds border_holdtime(35);
// The borders hear of a join together, so their offers cross within this.
constexpr std::chrono::milliseconds time_for_offers(50);

} // namespace

void Borders::configure(bool is_border, Time now) {
    if (std::exchange(is_border_, is_border) != is_border)
        resynchronise(context_.facts.overlay.routers, now);
    const ServiceFacts& facts = context_.facts;
    forget_if([&](BfrId router, Time) {
        return facts.unreachable.contains(router) ||
               !std::ranges::binary_search(facts.overlay.routers, router);
    });
}

void Borders::resynchronise(const std::vector<BfrId>& routers, Time now) {
    if (questions_due_.empty())
        to_ask_.clear();
    to_ask_.insert(routers.begin(), routers.end());
    questions_due_ = {now, now + std::chrono::seconds(1)};
}

template <typename Key, typename Value>
bool Borders::note(Told<Key, Value>& told, const Key& key, BfrId sender, std::optional<Value> value,
                   Time now) {
    if (!value)
        return told.erase({key, sender}) != 0;
    if (told.size() >= limit && !told.contains({key, sender})) {
        refused_++;
        return false;
    }
    deadline_.note(now + border_holdtime);
    return std::exchange(told[{key, sender}], {*value, now + border_holdtime}).value != *value;
}

void Borders::hear(BfrId sender, const routers::Offers& message, Time now) {
    const bool was_border = borders_.erase(sender) != 0;
    if (message.is_border) {
        borders_[sender] = now + border_holdtime;
        deadline_.note(now + border_holdtime);
    }
    has_new_borders_ = has_new_borders_ || was_border != message.is_border;
    // The answers to many routers that start together go out as one.
    if (message.asks || (message.is_border && !was_border))
        next_refresh_ = std::min(next_refresh_, now + std::chrono::milliseconds(20));
    for (const routers::Offer& offer : message.offers)
        if (note(offers_, offer.root, sender,
                 offer.is_withdrawn ? std::nullopt : std::optional(offer), now))
            changed_roots_.insert(offer.root);
}

void Borders::hear(BfrId sender, const routers::Streams& message, Time now) {
    for (const auto& [group, source, entry] : message.streams)
        if (group.is_multicast() && source.family() == group.family() && !source.is_multicast() &&
            source != source.unspecified() && entry <= Entry::first_hop &&
            note(entries_, Stream(group, source), sender,
                 entry == Entry::none ? std::nullopt : std::optional(entry), now))
            changed_groups_.insert(group);
}

void Borders::forget_if(const std::function<bool(BfrId, Time)>& holds) {
    const auto goes = [&](BfrId router, Time until) {
        const bool is_gone = holds(router, until);
        if (!is_gone)
            deadline_.note(until);
        return is_gone;
    };
    if (std::erase_if(borders_, [&](const auto& one) { return goes(one.first, one.second); }) != 0)
        has_new_borders_ = true;
    std::erase_if(offers_, [&](const auto& one) {
        return goes(one.first.second, one.second.until) &&
               (changed_roots_.insert(one.first.first), true);
    });
    std::erase_if(entries_, [&](const auto& one) {
        return goes(one.first.second, one.second.until) &&
               (changed_groups_.insert(one.first.first.first), true);
    });
}

void Borders::run_timers(Time now) {
    if (!deadline_.take(now))
        return;
    forget_if([&](BfrId, Time until) { return until <= now; });
    for (auto& [root, offer] : own_offers_)
        if (offer.until <= now) {
            offer.until = Time::max();
            changed_roots_.insert(root);
        } else {
            deadline_.note(offer.until);
        }
}

void Borders::offer(const routers::Offer& offer, Time now) {
    const auto known = own_offers_.find(offer.root);
    if (known == own_offers_.end() ? offer.is_withdrawn : known->second.value == offer)
        return;
    if (offer.is_withdrawn) {
        own_offers_.erase(known);
    } else if (known != own_offers_.end()) {
        known->second.value = offer;
    } else {
        const Time until = borders_.empty() ? Time::max() : now + time_for_offers;
        own_offers_[offer.root] = {offer, until};
        deadline_.note(until);
    }
    due_offers_.insert(offer.root);
    changed_roots_.insert(offer.root);
}

void Borders::withdraw_all(Time now) {
    while (!own_offers_.empty())
        offer({own_offers_.begin()->first, true}, now);
    for (const auto& [stream, ports] : std::exchange(own_entries_, {}))
        due_streams_.insert(stream);
    owes_offers_ = owes_offers_ || std::exchange(is_border_, false);
}

std::optional<Borders::Winner> Borders::winner(const Address& root) const {
    std::optional<std::tuple<int, std::uint32_t, BfrId>> best;
    const auto consider = [&](const routers::Offer& offer, BfrId router) {
        const std::tuple rank(-int{offer.prefix_length}, offer.metric, router);
        best = std::min(best.value_or(rank), rank);
    };
    for (const auto& [key, offer] : of_group(offers_, root))
        consider(offer.value, key.second);
    if (const auto own = own_offers_.find(root);
        own != own_offers_.end() && own->second.until == Time::max())
        consider(own->second.value, context_.facts.own_id());
    return best ? std::optional(Winner{std::get<2>(*best), std::get<1>(*best)}) : std::nullopt;
}

std::optional<BfrId> Borders::rival_by_default(const Address& root,
                                               const std::vector<BfrId>& but) const {
    const auto own = own_offers_.find(root);
    if (own == own_offers_.end() || own->second.value.prefix_length != 0)
        return std::nullopt;
    std::optional<BfrId> rival;
    for (const auto& [key, offer] : of_group(offers_, root))
        if (offer.value.prefix_length != 0)
            return std::nullopt;
        else if (std::ranges::count(but, key.second) == 0)
            rival = key.second;
    return rival;
}

std::vector<BfrId> Borders::others() const {
    return keys_of(borders_);
}

Entry Borders::own_entry(const Stream& stream, IfIndex except) const {
    Entry most = Entry::none;
    if (const auto own = own_entries_.find(stream); own != own_entries_.end())
        for (const auto& [port, entry] : own->second)
            if (port != except)
                most = std::max(most, entry);
    return most;
}

void Borders::set_entry(const Address& group, const Address& source, IfIndex port, Entry entry) {
    const Stream stream(group, source);
    auto& ports = own_entries_[stream];
    if (std::exchange(ports[port], entry) != entry) {
        due_streams_.insert(stream);
        changed_groups_.insert(group);
    }
    if (entry == Entry::none)
        ports.erase(port);
    if (ports.empty())
        own_entries_.erase(stream);
}

Entry Borders::entry(const Address& group, const Address& source, IfIndex except) const {
    const Stream stream(group, source);
    Entry most = own_entry(stream, except);
    for (auto told = entries_.lower_bound({stream, {}});
         told != entries_.end() && told->first.first == stream; told++)
        most = std::max(most, told->second.value);
    return most;
}

Sources Borders::sources(const Address& group) const {
    Sources found;
    for (const auto& [stream, ports] : of_group(own_entries_, group))
        found.insert(stream.second);
    for (auto told = entries_.lower_bound({{group, {}}, {}});
         told != entries_.end() && told->first.first.first == group; told++)
        found.insert(told->first.first.second);
    return found;
}

void Borders::repeat_all() {
    owes_offers_ = owes_offers_ || is_border_;
    for (const auto& [root, offer] : own_offers_)
        due_offers_.insert(root);
    for (const auto& [stream, ports] : own_entries_)
        due_streams_.insert(stream);
}

void Borders::send_offers(bool asks) {
    const ServiceFacts& facts = context_.facts;
    const auto send_to = [&](const auto& ids, routers::Offers message) {
        std::vector<BfrId> ours;
        std::ranges::set_difference(ids, facts.pim.strangers, std::back_inserter(ours));
        context_.output.to_daemons.emplace_back(std::move(ours), std::move(message));
    };
    if (asks)
        send_to(to_ask_, {true, is_border_});
    // Every router needs the RPs' borders, but only the borders need those of the sources.
    std::array<routers::Offers, 2> messages{{{false, is_border_}, {false, is_border_}}};
    const auto flush = [&](bool is_for_all) {
        send_to(is_for_all ? facts.overlay.routers : others(),
                std::exchange(messages.at(is_for_all ? 1 : 0), {false, is_border_}));
    };
    for (const Address& root : std::exchange(due_offers_, {})) {
        const auto own = own_offers_.find(root);
        std::vector<routers::Offer>& offers = messages.at(facts.is_rp(root) ? 1 : 0).offers;
        offers.push_back(own != own_offers_.end() ? own->second.value : routers::Offer{root, true});
        if (offers.size() == routers::offers_in_message)
            flush(facts.is_rp(root));
    }
    if (std::exchange(owes_offers_, false) || !messages[1].offers.empty())
        flush(true);
    if (!messages[0].offers.empty())
        flush(false);
}

void Borders::send_streams() {
    for (std::size_t sent = 0; sent < groups_at_once && !due_streams_.empty();) {
        routers::Streams message;
        for (; !due_streams_.empty() && message.streams.size() < routers::streams_in_message;
             sent++) {
            const Stream stream = due_streams_.extract(due_streams_.begin()).value();
            message.streams.push_back({stream.first, stream.second, own_entry(stream, {})});
        }
        context_.output.to_daemons.emplace_back(others(), std::move(message));
    }
}

void Borders::send(Time now) {
    const bool asks = std::erase_if(questions_due_, [&](Time due) { return due <= now; }) != 0;
    if (asks || next_refresh_ <= now) {
        next_refresh_ = now + border_interval;
        repeat_all();
    }
    send_offers(asks);
    send_streams();
}

Time Borders::next_event() const {
    if (!due_streams_.empty() || !changed_roots_.empty() || !changed_groups_.empty())
        return {};
    return std::min({next_refresh_, deadline_.next(),
                     questions_due_.empty() ? Time::max() : *questions_due_.begin()});
}

void Borders::add_status(runtime::PimStatus& status) const {
    status.refused["borders"] = refused_;
    if (offers_.size() >= limit || entries_.size() >= limit)
        status.problems.push_back(fmt::format(
            "PIM holds its limit of {} {} of the other routers and ignores further ones, so a "
            "stream may enter the domain twice or not at all",
            limit, offers_.size() >= limit ? "routes" : "streams"));
}

} // namespace bier::joins::pim
