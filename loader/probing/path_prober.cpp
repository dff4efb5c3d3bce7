#include "probing/path_prober.hpp"

#include <algorithm>

namespace bier::probing {
namespace {

using namespace std::chrono_literals;
using protocols::MtuProbe;
using protocols::MtuSearch;

constexpr auto confirmation = 3s;
constexpr auto confirmation_per_path = 50ms; // holds a large LAN's probes to 20 a second
constexpr int confirmations_per_growth = 3;
constexpr auto between_greetings = 100ms;

} // namespace

PathProber::PathProber(Clock::duration patience, routing::LearnedMtus learned)
    : patience_(patience), socket_(net::LinkSocket::for_echoes(protocols::probe_identifier)),
      learned_(std::move(learned)) {}

PathProber::Path PathProber::make_path(const routing::PathKey& key, std::uint32_t ceiling) {
    Path path{{ceiling, ceiling, MtuSearch::Basis::none},
              std::uint64_t{random_()} << 32 | random_()};
    if (const auto known = learned_.paths.find(key); known != learned_.paths.end())
        path.search = {ceiling, known->second.size,
                       known->second.source == routing::MtuSource::probe
                           ? MtuSearch::Basis::probe
                           : MtuSearch::Basis::packet_too_big};
    return path;
}

void PathProber::follow(const routing::Plan& plan,
                        const std::vector<routing::Reachability>& neighbors,
                        const std::vector<routing::Port>& ports) {
    source_ = plan.services.front().source;
    bfr_prefixes_ = plan.bfr_prefixes();
    routers_.clear();
    for (const auto& [address, service] : plan.sources)
        routers_.insert(address);
    core_.clear();
    for (const routing::Port& port : ports)
        if (port.role == routing::Role::core)
            core_.insert(port.ifindex);

    std::map<routing::PathKey, Path> paths;
    std::set<Address> wanted;
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        wanted.insert(plan.neighbors.at(i).bfr_prefix);
        for (const routing::NextHop& hop : neighbors[i].next_hops) {
            const routing::PathKey key{plan.neighbors[i].bfr_prefix, hop.ifindex, hop.gateway};
            const std::uint32_t ceiling =
                std::min<std::uint32_t>(port_of(hop, ports).mtu, UINT16_MAX);
            const auto old = paths_.find(key);
            const bool stays = old != paths_.end() && old->second.search.ceiling() == ceiling;
            paths.try_emplace(key, stays ? old->second : make_path(key, ceiling))
                .first->second.mac = hop.mac;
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

void PathProber::report(const BferMtus& mtus) {
    BferMtus fresh = condensed(mtus, protocols::max_reported_mtus);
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

void PathProber::send(const routing::PathKey& key, const Path& path, std::uint32_t size) const {
    socket_.send_to(key.ifindex, path.mac,
                    protocols::encode_probe({MtuProbe::Kind::probe, source_, key.bfr_prefix,
                                             static_cast<std::uint16_t>(size), path.nonce, version_,
                                             report_ ? bfr_prefixes_.front() : Address{}}));
}

void PathProber::answer(const net::LinkSocket::Arrival& arrival, const MtuProbe& probe) {
    if (!report_ || probe.size < MtuSearch::base || !routers_.contains(probe.source) ||
        std::ranges::count(bfr_prefixes_, probe.destination) == 0)
        return;
    socket_.send_to(arrival.ifindex, arrival.from,
                    protocols::encode_probe({MtuProbe::Kind::report, probe.destination,
                                             probe.source, probe.size, probe.nonce, version_,
                                             bfr_prefixes_.front(), *report_}));
    // Only an answer with our nonce is believed, so its news has to be asked for.
    for (auto& [key, path] : paths_to(probe.bfr_prefix))
        path.wants_greeting = path.wants_greeting || path.version != probe.version;
}

void PathProber::take(const routing::PathKey& key, Path& path, const MtuProbe& message) {
    if (message.kind == MtuProbe::Kind::other_too_big) {
        path.needs_probe = path.needs_probe || message.mtu < path.search.mtu();
        return;
    }
    if (message.nonce != path.nonce)
        return;
    if (message.kind == MtuProbe::Kind::too_big) {
        if (path.search.note_too_big(message.mtu))
            send(key, path, message.mtu);
    } else {
        // A neighbour that was silent has come to life.
        path.needs_probe = path.needs_probe || (!path.search.is_running() &&
                                                path.search.basis() == MtuSearch::Basis::none);
        path.search.note_passed(message.size);
    }
    note(key, path);
    if (message.kind != MtuProbe::Kind::report)
        return;
    path.version = message.version;
    BferMtus& known = learned_.onward[key.bfr_prefix];
    has_news_ = has_news_ || known != message.mtus;
    known = message.mtus;
}

void PathProber::note(const routing::PathKey& key, const Path& path) {
    if (path.search.basis() == MtuSearch::Basis::none) {
        has_news_ = learned_.paths.erase(key) != 0 || has_news_;
        return;
    }
    const routing::Mtu mtu{path.search.mtu(), path.search.basis() == MtuSearch::Basis::probe
                                                  ? routing::MtuSource::probe
                                                  : routing::MtuSource::packet_too_big};
    has_news_ = std::exchange(learned_.paths[key], mtu) != mtu || has_news_;
}

void PathProber::receive() {
    for (const net::LinkSocket::Arrival& arrival : socket_.receive_from()) {
        const auto message = protocols::decode_probe(arrival.octets);
        if (!message || !core_.contains(arrival.ifindex))
            continue;
        if (message->kind == MtuProbe::Kind::probe) {
            answer(arrival, *message);
            continue;
        }
        const bool is_quoted = message->kind >= MtuProbe::Kind::too_big;
        if ((is_quoted ? message->source : message->destination) == source_)
            for (auto& [key, path] : paths_to(is_quoted ? message->destination : message->source))
                take(key, path, *message);
    }
}

PathProber::Clock::time_point PathProber::advance(const routing::PathKey& key, Path& path,
                                                  Clock::time_point now) {
    const Clock::duration rest = std::max<Clock::duration>(
        confirmation, confirmation_per_path * static_cast<int>(paths_.size()));
    // `due` is when the last round's time is up, even if its answers have ended the search.
    const auto next = [&] {
        return path.search.is_running() || path.needs_probe ? path.due
                                                            : path.due + rest - patience_;
    };
    if (next() <= now) {
        const bool is_new = !path.search.is_running();
        const bool may_grow = is_new && path.growth_due <= now;
        if (may_grow)
            path.growth_due = now + (rest * confirmations_per_growth);
        for (const std::uint32_t size : is_new ? path.search.begin(may_grow) : path.search.go_on())
            send(key, path, size);
        path.needs_probe = path.needs_probe && !is_new;
        path.due = now + patience_;
        note(key, path);
    }
    if (path.wants_greeting && path.greeted + between_greetings <= now) {
        send(key, path, MtuSearch::base);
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
