#include "daemon/sessions.hpp"

#include <sys/random.h>

#include "router/heard.hpp"

namespace bier::daemon {
namespace {

using namespace std::chrono_literals;

// With more routes than this, a round asks those that carry packets, and a few of the others in
// turn. So an idle router's work does not grow with the domain.
constexpr std::size_t most_asked_always = 32;
constexpr std::size_t idle_in_round = 2;

constexpr auto quiet_before_doubt = 500ms;
constexpr auto between_doubts = 900ms;

// Never 0, which stands for none.
std::uint64_t make_nonce() {
    std::uint64_t nonce = 0;
    checked(getrandom(&nonce, sizeof(nonce), 0), "make a random number");
    return nonce | 1U;
}

std::optional<bool> word_on(const BfdPeers& bfd, const Address& peer, const std::string& port) {
    for (const std::string& interface : {port, std::string()})
        if (const auto found = bfd.find({peer, interface}); found != bfd.end())
            return found->second;
    return std::nullopt;
}

// A session with the next hop, which may be a plain router on the way, cannot vouch for more.
std::optional<bool> bfds_word(const BfdPeers& bfd, const routing::PathKey& key,
                              const std::string& port, bier_liveness_state own) {
    if (bfd.empty())
        return std::nullopt;
    const std::optional<bool> on_next_hop = word_on(bfd, key.gateway, port);
    if (on_next_hop == false)
        return false;
    if (const auto direct = word_on(bfd, key.bfr_prefix, port))
        return direct;
    return own == BIER_LIVENESS_UNANSWERED ? on_next_hop : std::nullopt;
}

} // namespace

Sessions::Sessions(const kernel::Datapath& datapath) : table_(datapath) {
    for (const auto& [place, left] : table_.sessions()) {
        // What bfdd said is asked for again. It must not make a neighbour one that has answered.
        const auto state =
            left.heard != 0 || left.is_bfds_word == 0 ? left.state : __u8{BIER_LIVENESS_UNKNOWN};
        Session session{place,
                        protocols::LivenessDetector(static_cast<bier_liveness_state>(state))};
        session.heard = left.heard;
        session.echoed = left.echoed;
        session.digest = left.digest;
        sessions_.emplace(kernel::key_of(left), std::move(session));
    }
}

std::ranges::subrange<Sessions::ByRoute::iterator> Sessions::routes_to(const Address& bfr_prefix) {
    const auto first = sessions_.lower_bound({bfr_prefix, {}, {}});
    return {first, std::find_if(first, sessions_.end(), [&](const auto& entry) {
                return entry.first.bfr_prefix != bfr_prefix;
            })};
}

// A new route starts from what is known of the neighbour, which can then be found dead by it.
Sessions::Session Sessions::open(const routing::PathKey& key, std::vector<bool>& taken) {
    bier_session entry{};
    bier_liveness_state state = BIER_LIVENESS_UNKNOWN;
    for (const auto& [other_key, other] : routes_to(key.bfr_prefix)) {
        state = router::together(state, other.detector.state());
        if (other.heard > entry.heard) {
            entry.heard = other.heard;
            entry.digest = other.digest;
        }
    }
    const auto free = std::ranges::find(taken, false);
    Session session{static_cast<std::size_t>(free - taken.begin()),
                    protocols::LivenessDetector(state)};
    if (free == taken.end())
        return session;
    *free = true;
    session.heard = entry.heard;
    session.digest = entry.digest;
    entry.bfr_prefix = routing::to_wire(key.bfr_prefix);
    entry.gateway = routing::to_wire(key.gateway);
    entry.ifindex = number(key.ifindex);
    entry.state = static_cast<__u8>(session.detector.state());
    table_.write(session.place, entry);
    return session;
}

// One that has only stopped answering neighbour discovery is still asked, at its last MAC address.
void Sessions::keep_unresolved(const routing::Neighbor& neighbor,
                               const routing::Reachability& found,
                               const std::vector<routing::Port>& ports, ByRoute& next) {
    for (const auto& [key, old] : routes_to(neighbor.bfr_prefix)) {
        Session& session = next.try_emplace(key, old).first->second;
        const auto port = std::ranges::find(ports, key.ifindex, &routing::Port::ifindex);
        if (!found.has_route || found.is_behind_another || port == ports.end() || !port->is_up)
            session.target.reset();
    }
}

void Sessions::follow(const routing::Plan& plan, const router::Installer& installer) {
    const routing::Facts& facts = installer.facts();
    settings_ = plan.settings.liveness;
    digest_ = plan.digest;
    has_relays_ = plan.settings.has_relays;
    has_backups_ = !plan.backups.empty();
    planned_silent_ = plan.silent;
    active_.emplace(installer.datapath());

    std::vector<bool> taken(BIER_SESSIONS);
    for (const auto& [key, session] : sessions_)
        taken[session.place] = true;
    const probing::Targets targets(plan);
    std::map<Address, std::string> names;
    ByRoute next;
    for (std::size_t i = 0; settings_.probes && i < plan.neighbors.size(); i++) {
        const routing::Neighbor& neighbor = plan.neighbors[i];
        names.emplace(neighbor.bfr_prefix, neighbor.name);
        if (facts.neighbors[i].next_hops.empty())
            keep_unresolved(neighbor, facts.neighbors[i], facts.ports, next);
        for (const routing::NextHop& hop : facts.neighbors[i].next_hops) {
            const routing::PathKey key{neighbor.bfr_prefix, hop.ifindex, hop.gateway};
            if (const auto old = sessions_.find(key); !next.contains(key))
                next.emplace(key, old != sessions_.end() ? old->second : open(key, taken));
            next.at(key).target = targets.of(neighbor, hop);
            next.at(key).port = port_of(hop, facts.ports).name;
        }
    }
    std::erase_if(next, [](const auto& entry) { return entry.second.place == BIER_SESSIONS; });
    for (auto& [key, session] : next) {
        session.name = names.at(key.bfr_prefix);
        session.slot = installer.slots().neighbors.at(session.name);
    }
    for (const auto& [key, session] : sessions_)
        if (!next.contains(key)) {
            table_.write(session.place, {});
            last_replies_.erase({key.ifindex, key.gateway});
        }
    sessions_ = std::move(next);
    if (sessions_.size() > most_asked_always)
        counters_.emplace(installer.datapath());
    else
        counters_.reset();
    conclude();
}

std::vector<bool> Sessions::find_busy() {
    std::vector<bool> busy(BIER_NEIGHBOR_COUNTERS, !counters_);
    if (!counters_)
        return busy;
    std::vector<bier_counter> counts = counters_->read();
    last_counts_.resize(counts.size());
    for (std::size_t slot = 0; slot < std::min(counts.size(), busy.size()); slot++)
        busy[slot] = counts[slot].packets != last_counts_[slot].packets;
    last_counts_ = std::move(counts);
    return busy;
}

bool Sessions::judge(const routing::PathKey& key, Session& session, const BfdPeers& bfd,
                     Clock::time_point now) {
    volatile bier_session& entry = table_->sessions[session.place];
    const auto has_changed = [](std::uint64_t& known, std::uint64_t value) {
        return std::exchange(known, value) != value;
    };
    const bool is_heard = has_changed(session.heard, entry.heard);
    if (has_changed(session.echoed, entry.echoed) || is_heard) {
        session.quiet_since.reset();
        last_replies_[{key.ifindex, key.gateway}] = now;
    }
    session.detector.judge(is_heard, settings_.multiplier, now);
    bier_liveness_state state = session.detector.state();
    const std::optional<bool> word = bfds_word(bfd, key, session.port, state);
    if (word)
        state = *word ? BIER_LIVENESS_UP : BIER_LIVENESS_SILENT;
    const auto former = static_cast<bier_liveness_state>(entry.state);
    if (bier_is_down(state) != 0 && bier_is_down(former) == 0)
        entry.failures = static_cast<__u16>(entry.failures + 1);
    entry.state = static_cast<__u8>(state);
    entry.is_bfds_word = word.has_value();
    return has_changed(session.digest, entry.digest) || state != former;
}

void Sessions::ask(const routing::PathKey& key, Session& session, bool is_wanted,
                   Clock::time_point now) {
    const unsigned probes = session.target ? session.detector.ask(is_wanted, now) : 0;
    if (!session.target || probes == 0)
        return;
    for (unsigned i = 0; i < probes; i++) {
        const std::uint32_t rank = session.sent++ % BIER_NONCES;
        const std::uint64_t nonce = make_nonce();
        table_->sessions[session.place].nonces[rank] = nonce;
        const auto place = static_cast<std::uint32_t>((session.place * BIER_NONCES) + rank);
        socket_.send_to(
            key.ifindex, session.target->mac,
            protocols::encode_probe(session.target->liveness_probe(nonce, place, digest_)));
    }
    const Clock::time_point since = session.quiet_since.value_or(now);
    session.quiet_since = since;
    // A reply from any router behind the next hop shows that its MAC address is right.
    const net::Gateway gateway{key.ifindex, key.gateway};
    if (now >= since + quiet_before_doubt && now >= session.last_doubt + between_doubts &&
        last_replies_[gateway] <= std::max(since, session.last_doubt)) {
        const bool has_replied = session.heard != 0 || session.echoed != 0;
        doubts_.push_back({gateway, has_replied && session.last_doubt < since});
        session.last_doubt = now;
    }
}

bool Sessions::advance(const BfdPeers& bfd) {
    const Clock::time_point now = Clock::now();
    bool has_changed = false;
    for (auto& [key, session] : sessions_)
        has_changed = judge(key, session, bfd, now) || has_changed;
    const std::optional<routing::Hearing> before =
        has_changed ? std::optional(hearing_) : std::nullopt;
    if (has_changed)
        conclude();

    const std::vector<bool> busy = find_busy();
    next_idle_ = next_idle_ + idle_in_round < sessions_.size() ? next_idle_ + idle_in_round : 0;
    std::size_t rank = 0;
    for (auto& [key, session] : sessions_)
        ask(key, session, rank++ - next_idle_ < idle_in_round || busy[number(session.slot)], now);
    return (before && before != hearing_) || !doubts_.empty();
}

void Sessions::conclude() {
    std::map<routing::CounterSlot, bier_liveness_state> states;
    std::map<std::string_view, std::uint64_t> latest;
    hearing_ = {};
    for (const auto& [key, session] : sessions_) {
        const auto state = static_cast<bier_liveness_state>(table_->sessions[session.place].state);
        bier_liveness_state& all = states.try_emplace(session.slot, state).first->second;
        all = router::together(all, state);
        if (bier_is_down(state) != 0)
            hearing_.silent_routes.insert(key);
        if (has_relays_ && session.heard > latest[session.name]) {
            latest[session.name] = session.heard;
            hearing_.files[session.name] = Digest{session.digest};
        }
    }
    for (const auto& [key, session] : sessions_)
        if (bier_is_down(states.at(session.slot)) != 0)
            hearing_.silent.insert(session.name);
    std::vector<__u8> by_slot(BIER_NEIGHBOR_COUNTERS, BIER_LIVENESS_UNKNOWN);
    for (const auto& [slot, state] : states)
        by_slot.at(number(slot)) = static_cast<__u8>(state);
    std::ranges::copy(by_slot, table_->neighbors);
    if (active_)
        active_->set_lost_neighbor(has_backups_ &&
                                   !std::ranges::includes(planned_silent_, hearing_.silent));
}

} // namespace bier::daemon
