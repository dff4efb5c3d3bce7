#include "probing/path_prober.hpp"

#include <algorithm>

namespace bier::probing {
namespace {

using namespace std::chrono_literals;
using protocols::MtuProbe;
using protocols::MtuSearch;

constexpr auto confirmation = 3s;
constexpr auto confirmation_per_path = 200ms; // holds a large LAN's searches to 5 a second
// A daemon starts further ones gradually, as each fills an entry of the far neighbour table.
constexpr std::size_t first_searches = 128;
constexpr auto between_first_searches = 50ms;
constexpr int confirmations_per_growth = 3;
constexpr auto between_greetings = 100ms;

} // namespace

PathProber::PathProber(Clock::duration patience, routing::LearnedMtus learned)
    : patience_(patience), learned_(std::move(learned)) {}

PathProber::Path PathProber::make_path(const routing::PathKey& key, std::uint32_t ceiling) {
    const std::uint32_t base = protocols::least_probe_size(key.bfr_prefix);
    Path path{{base, ceiling, ceiling, MtuSearch::Basis::none},
              std::uint64_t{random_()} << 32 | random_()};
    if (const auto known = learned_.paths.find(key); known != learned_.paths.end())
        path.search = {base, ceiling, known->second.size,
                       known->second.source == routing::MtuSource::probe
                           ? MtuSearch::Basis::probe
                           : MtuSearch::Basis::packet_too_big};
    return path;
}

void PathProber::follow(const routing::Plan& plan,
                        const std::vector<routing::Reachability>& neighbors,
                        const std::vector<routing::Port>& ports) {
    bfr_prefixes_ = plan.bfr_prefixes();
    routers_.clear();
    for (const auto& [address, service] : plan.sources)
        routers_.insert(address);
    for (const Address& address : bfr_prefixes_)
        socket_.open_for(address.family());
    core_.clear();
    for (const routing::Port& port : ports)
        if (port.role == routing::Role::core)
            core_.insert(port.ifindex);

    std::map<routing::PathKey, Path> paths;
    std::set<Address> wanted;
    const Targets targets(plan);
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        wanted.insert(plan.neighbors.at(i).bfr_prefix);
        routers_.insert(plan.neighbors[i].bfr_prefix);
        for (const routing::NextHop& hop : neighbors[i].next_hops) {
            const routing::PathKey key{plan.neighbors[i].bfr_prefix, hop.ifindex, hop.gateway};
            const std::uint32_t ceiling =
                std::min<std::uint32_t>(port_of(hop, ports).mtu, UINT16_MAX);
            const auto old = paths_.find(key);
            const bool stays = old != paths_.end() && old->second.search.ceiling() == ceiling;
            paths.try_emplace(key, stays ? old->second : make_path(key, ceiling))
                .first->second.target = targets.of(plan.neighbors[i], hop);
        }
    }
    paths_ = std::move(paths);
    // What is known of a route outlasts a flap.
    std::erase_if(learned_.paths, [&](const auto& entry) {
        return !wanted.contains(entry.first.bfr_prefix) || !core_.contains(entry.first.ifindex);
    });
    std::erase_if(learned_.onward,
                  [&](const auto& entry) { return !wanted.contains(entry.first); });
}

void PathProber::spread_first_searches() {
    std::vector<Path*> fresh;
    for (auto& [key, path] : paths_)
        if (path.due == Clock::time_point{} && path.not_before == Clock::time_point{})
            fresh.push_back(&path);
    // Or all routers would start on the same one.
    std::ranges::shuffle(fresh, std::minstd_rand(random_()));
    const Clock::time_point now = Clock::now();
    for (std::size_t i = first_searches; i < fresh.size(); i++)
        fresh[i]->not_before = now + (between_first_searches * (i - first_searches));
}

void PathProber::report(const BferMtus& mtus) {
    BferMtus fresh = condensed(mtus, protocols::max_reported_mtus(Address{}));
    if (report_ == fresh)
        return;
    // The first probes of a new daemon carry the news anyway.
    for (auto& [key, path] : paths_)
        path.wants_greeting = report_.has_value();
    report_ = std::move(fresh);
    version_ = random_();
}

std::ranges::subrange<std::map<routing::PathKey, PathProber::Path>::iterator>
PathProber::paths_to(const Address& bfr_prefix) {
    const auto first = paths_.lower_bound({bfr_prefix, {}, {}});
    return {first, std::find_if(first, paths_.end(), [&](const auto& entry) {
                return entry.first.bfr_prefix != bfr_prefix;
            })};
}

PathProber::Clock::duration PathProber::rest() const {
    return std::max<Clock::duration>(confirmation,
                                     confirmation_per_path * static_cast<int>(paths_.size()));
}

// Only a daemon answers in UDP. Without one, the far kernel's echoes still show the MTU.
void PathProber::send(const Path& path, std::uint32_t size) const {
    MtuProbe probe = path.target.probe(size, path.nonce);
    probe.version = version_;
    probe.bfr_prefix = report_ ? path.target.own_bfr_prefix : Address{};
    if (!path.answered_in_udp || *path.answered_in_udp + (2 * rest()) < Clock::now())
        socket_.send(path.target.ifindex, path.target.mac, probe);
    probe.form = MtuProbe::Form::udp;
    if (path.target.takes_udp)
        socket_.send(path.target.ifindex, path.target.mac, probe);
}

void PathProber::answer(const ProbeSocket::Arrival& arrival) {
    const MtuProbe& probe = arrival.message;
    if (!report_ || probe.size < protocols::least_probe_size(probe.source) ||
        std::ranges::count(bfr_prefixes_, probe.destination) == 0)
        return;
    if (!core_.contains(arrival.ifindex) || !routers_.contains(probe.source)) {
        refused_++;
        return;
    }
    socket_.send(arrival.ifindex, arrival.from,
                 {MtuProbe::Kind::report, probe.destination, probe.source, probe.size, probe.nonce,
                  version_, probe.destination,
                  condensed(*report_, protocols::max_reported_mtus(probe.source)), 0, probe.form});
    // Only an answer with our nonce is believed, so its news has to be asked for.
    for (auto& [key, path] : paths_to(probe.bfr_prefix))
        path.wants_greeting = path.wants_greeting || path.version != probe.version;
}

void PathProber::take(const routing::PathKey& key, Path& path, const MtuProbe& message) {
    if (message.kind == MtuProbe::Kind::other_too_big) {
        path.needs_probe = path.needs_probe || message.mtu < path.search.mtu();
        return;
    }
    // A kernel sends too few of those errors for a search to go by.
    if (message.nonce != path.nonce || message.kind == MtuProbe::Kind::refused ||
        message.kind == MtuProbe::Kind::expired)
        return;
    if (message.kind == MtuProbe::Kind::too_big) {
        if (path.search.note_too_big(message.mtu))
            send(path, message.mtu);
    } else {
        // A neighbour that was silent has come to life.
        path.needs_probe = path.needs_probe || (!path.search.is_running() &&
                                                path.search.basis() == MtuSearch::Basis::none);
        path.search.note_passed(message.size);
    }
    note(key, path);
    if (message.kind != MtuProbe::Kind::report)
        return;
    if (message.form == MtuProbe::Form::udp)
        path.answered_in_udp = Clock::now();
    path.version = message.version;
    BferMtus& known = learned_.onward[key.bfr_prefix];
    const auto is_usual = [](const BferMtu& one) {
        return one.mtu == UINT16_MAX && one.reassembles;
    };
    if (known != message.mtus)
        tell(known.empty() && std::ranges::all_of(message.mtus, is_usual));
    known = message.mtus;
}

void PathProber::note(const routing::PathKey& key, const Path& path) {
    if (path.search.basis() == MtuSearch::Basis::none) {
        if (learned_.paths.erase(key) != 0)
            tell(false);
        return;
    }
    const routing::Mtu mtu{path.search.mtu(), path.search.basis() == MtuSearch::Basis::probe
                                                  ? routing::MtuSource::probe
                                                  : routing::MtuSource::packet_too_big};
    if (const routing::Mtu former = std::exchange(learned_.paths[key], mtu); former != mtu)
        tell(former.size == 0 && mtu.size == path.search.ceiling());
}

void PathProber::receive() {
    for (const ProbeSocket::Arrival& arrival : socket_.receive()) {
        const MtuProbe& message = arrival.message;
        if (message.digest) // an ICMP error about a liveness probe
            continue;
        if (message.kind == MtuProbe::Kind::probe)
            answer(arrival);
        if (message.kind == MtuProbe::Kind::probe || !core_.contains(arrival.ifindex))
            continue;
        for (auto& [key, path] : paths_to(message.probed()))
            if (message.prober() == path.target.source)
                take(key, path, message);
    }
}

PathProber::Clock::time_point PathProber::advance(const routing::PathKey& key, Path& path,
                                                  Clock::time_point now) {
    // `due` is when the last round's time is up, even if its answers have ended the search.
    const auto next = [&] {
        if (path.due == Clock::time_point{})
            return path.not_before;
        return path.search.is_running() || path.needs_probe ? path.due
                                                            : path.due + rest() - patience_;
    };
    if (next() <= now) {
        const bool is_new = !path.search.is_running();
        const bool may_grow = is_new && path.growth_due <= now;
        if (may_grow)
            path.growth_due = now + (rest() * confirmations_per_growth);
        for (const std::uint32_t size : is_new ? path.search.begin(may_grow) : path.search.go_on())
            send(path, size);
        path.needs_probe = path.needs_probe && !is_new;
        path.due = now + patience_;
        note(key, path);
    }
    if (path.wants_greeting && path.greeted + between_greetings <= now) {
        send(path, protocols::least_probe_size(key.bfr_prefix));
        path.greeted = now;
        path.wants_greeting = false;
    }
    return path.wants_greeting ? std::min(next(), path.greeted + between_greetings) : next();
}

PathProber::Clock::time_point PathProber::advance() {
    const Clock::time_point now = Clock::now();
    Clock::time_point next = now + confirmation;
    for (auto& [key, path] : paths_)
        next = std::min(next, advance(key, path, now));
    return next;
}

bool PathProber::is_searching() const {
    return std::ranges::any_of(paths_,
                               [](const auto& entry) { return entry.second.search.is_running(); });
}

} // namespace bier::probing
