#include "lans/lan.hpp"

namespace bier::lans {
namespace {

using namespace std::chrono_literals;

constexpr auto between_rounds = 200ms;
constexpr auto between_hellos = 400ms;
constexpr auto between_first_hellos = 30ms;
constexpr auto between_answers = 10ms;
// Counted in rounds and not in time, so that a busy CPU delays a verdict and does not cause one.
// The probes outlast the second in which the domain goes round a dead router on their way.
constexpr std::size_t most_unanswered = 6;
constexpr unsigned rounds_between_claims = 5;
constexpr unsigned rounds_until_frozen = 15;
// A new port listens before it forwards, and for longer if it hears of a router.
constexpr auto least_wait = 150ms;
constexpr auto wait_for_daemons = 1s;
constexpr auto longest_wait = 3s;
constexpr std::size_t most_unconfirmed = 64;

const Share whole_share{~Tags(), ~Tags()};

std::optional<RouterIndex> router_with(const Domain& domain, SubDomainId sub_domain, BfrId id) {
    const auto found = std::ranges::find(domain.routers, id, [&](const Router& router) {
        return router.in(sub_domain).bfr_id.value_or(BfrId{});
    });
    return found != domain.routers.end()
               ? std::optional(static_cast<RouterIndex>(found - domain.routers.begin()))
               : std::nullopt;
}

} // namespace

Lan::Lan(Context& context, OwnPort port, const routing::Segment* running, Time now)
    : context_(context), port_(std::move(port)), next_round_(now), next_hello_(now) {
    if (running == nullptr) {
        take_published(nullptr);
        return;
    }
    for (const routing::Member& member : running->members)
        if (const auto& lan = member.lan;
            lan && (lan->router != context.own || lan->ifindex != port_.ifindex)) {
            Peer& peer = peers_[{lan->router, lan->ifindex}] = {lan->mac, now, {}, true, true};
            if (lan->has_told)
                peer.claim = {lan->ifindex, port_.ifindex,   lan->is_open,     member.is_eligible,
                              true,         lan->speaks_pim, lan->share.sends, lan->share.delivers};
        }
    is_shared_ = !peers_.empty();
    if (!running->is_open && port_.is_up)
        start_joining(now);
    take_published(running);
    context_.output.has_changed = true;
}

void Lan::start_joining(Time now) {
    joining_since_ = next_hello_ = now;
}

void Lan::configure(const OwnPort& port, Time now) {
    const OwnPort before = std::exchange(port_, port);
    if (port.is_up == before.is_up)
        return;
    context_.output.has_changed = true;
    next_hello_ = next_round_ = now;
    if (port.is_up && is_shared_) {
        start_joining(now);
        stranger_until_ = now + longest_wait; // as a switch's port forwards later than it is up
    }
    if (port.is_up)
        return;
    // So that the others need not wait for their probes.
    joining_since_.reset();
    published_ = {port_.ifindex};
    for (const auto& [id, peer] : peers_)
        tell(id);
    peers_.clear();
}

void Lan::probe(const PortId& id, Peer& peer) {
    peer.nonces.push_back(context_.random());
    context_.output.to_routers.emplace_back(
        std::vector{id.router}, routers::Probe{id.ifindex, port_.mac, peer.nonces.back()});
}

void Lan::add_peer(const PortId& id, const Mac& mac, bool has_spoken, Time now) {
    const auto is_unconfirmed = [](const auto& one) { return !one.second.is_member; };
    if (id == PortId{context_.own, port_.ifindex} || !port_.is_up ||
        (!peers_.contains(id) &&
         std::cmp_greater_equal(std::ranges::count_if(peers_, is_unconfirmed), most_unconfirmed)))
        return;
    const auto [found, is_new] = peers_.try_emplace(id, Peer{mac, now});
    Peer& peer = found->second;
    peer.has_spoken = peer.has_spoken || has_spoken;
    if (std::exchange(peer.mac, mac) != mac)
        context_.output.has_changed = context_.output.has_changed_macs = true;
    if (is_new)
        probe(id, peer);
}

void Lan::hear_hello(const PortId& from, const Mac& mac, bool asks, Time now) {
    if (asks || !peers_.contains(from))
        hasten_hello(now);
    context_.directory.renew(from.router, now);
    add_peer(from, mac, true, now);
}

void Lan::hear_frame(const Mac& mac, Time now) {
    if (std::ranges::any_of(peers_, [&](const auto& one) { return one.second.mac == mac; }))
        return;
    for (const PortId& id : context_.directory.ports_with(mac)) {
        add_peer(id, mac, false, now);
        // An answer shows that the probes can reach it.
        if (id.router != context_.own)
            context_.output.to_routers.emplace_back(std::vector{id.router},
                                                    routers::Ports{true, 0, 0});
    }
}

void Lan::await_stranger(bool asks, Time now) {
    stranger_until_ = std::max(stranger_until_, now + (2 * between_hellos));
    if (asks)
        hasten_hello(now);
}

void Lan::await_answers(Time now) {
    if (joining_since_ && now < *joining_since_ + wait_for_daemons)
        stranger_until_ = std::max(stranger_until_, now + (2 * between_first_hellos));
}

void Lan::hasten_hello(Time now) {
    next_hello_ = std::min(next_hello_, std::max(now, last_hello_ + between_answers));
}

bool Lan::hear_probe(const routers::Probe& probe, Time now) {
    const auto found = std::ranges::find_if(peers_, [&](const auto& one) {
        return std::ranges::count(one.second.nonces, probe.nonce) != 0;
    });
    if (found == peers_.end())
        return false;
    auto& [id, peer] = *found;
    peer.nonces.erase(peer.nonces.begin(), std::ranges::find(peer.nonces, probe.nonce) + 1);
    context_.directory.renew(id.router, now);
    if (std::exchange(peer.is_member, true))
        return true;
    is_shared_ = true;
    host_macs_.erase(peer.mac);
    context_.output.has_changed = context_.output.has_changed_macs = true;
    tell(id);
    return true;
}

void Lan::hear_claim(const PortId& from, const routers::Claim& claim, Time now) {
    const auto found = peers_.find(from);
    if (found == peers_.end()) {
        // Its Hello will come, and then its claim again.
        await_stranger(false, now);
        return;
    }
    Peer& peer = found->second;
    peer.has_spoken = true;
    const bool was_frozen = std::exchange(peer.unclaimed_rounds, 0) >= rounds_until_frozen;
    const auto before = std::exchange(peer.claim, claim);
    // It has only now found this port, so it may have missed the claim.
    if (!before || before->stands != claim.stands)
        tell(from);
    if (was_frozen || before != claim)
        context_.output.has_changed = true;
}

void Lan::tell(const PortId& id) {
    routers::Claim claim = published_;
    claim.to_port = id.ifindex;
    claim.stands = stands();
    claim.has_other_ports = context_.has_other_ports;
    claim.speaks_pim = port_.speaks_pim;
    if (id.router != context_.own && peers_.at(id).is_member)
        context_.output.to_routers.emplace_back(std::vector{id.router}, claim);
}

void Lan::drop(const PortId& id, const Peer& peer) {
    if (peer.is_member) {
        context_.output.has_changed = context_.output.has_changed_macs = true;
    } else if (!peer.has_spoken &&
               (id.router == context_.own || context_.directory.told_at(id.router) >= peer.since)) {
        host_macs_.insert(peer.mac);
        context_.output.has_changed_macs = true;
    }
}

void Lan::probe_all() {
    std::erase_if(peers_, [&](const auto& one) {
        const bool is_gone = one.second.nonces.size() >= most_unanswered;
        if (is_gone)
            drop(one.first, one.second);
        return is_gone;
    });
    const bool repeats_claim = ++rounds_ % rounds_between_claims == 0;
    for (auto& [id, peer] : peers_) {
        probe(id, peer);
        if (peer.is_member && ++peer.unclaimed_rounds == rounds_until_frozen)
            context_.output.has_changed = true;
        if (repeats_claim || !peer.claim)
            tell(id);
    }
    is_shared_ = std::ranges::any_of(peers_, [](const auto& one) { return one.second.is_member; });
}

void Lan::open_if_ready(Time now) {
    const auto is_known = [&](const auto& one) {
        return one.second.is_member && (one.second.claim || one.first.router == context_.own);
    };
    if (!joining_since_ || now < *joining_since_ + least_wait ||
        (now < *joining_since_ + longest_wait &&
         (!std::ranges::all_of(peers_, is_known) || (peers_.empty() && now < stranger_until_))))
        return;
    joining_since_.reset();
    context_.output.has_changed = true;
}

void Lan::advance(Time now) {
    if (!port_.is_up)
        return;
    open_if_ready(now);
    if (next_hello_ <= now) {
        context_.output.on_ports.emplace_back(port_.name,
                                              routers::Hello{port_.ifindex, 0, is_joining()});
        last_hello_ = now;
        next_hello_ = now + (is_joining() ? between_first_hellos : between_hellos);
    }
    if (next_round_ <= now) {
        next_round_ = now + between_rounds;
        probe_all();
    }
}

Time Lan::next_event() const {
    if (!port_.is_up)
        return Time::max();
    return peers_.empty() ? next_hello_ : std::min(next_hello_, next_round_);
}

bool Lan::is_spare() const {
    return std::ranges::any_of(peers_, [&](const auto& one) {
        return one.second.is_member && one.first.router == context_.own &&
               one.first.ifindex < port_.ifindex;
    });
}

std::vector<Mac> Lan::member_macs() const {
    std::vector<Mac> macs;
    for (const auto& [id, peer] : peers_)
        if (peer.is_member)
            macs.push_back(peer.mac);
    return macs;
}

std::optional<routing::Segment> Lan::segment(const Domain& domain, RouterIndex node,
                                             SubDomainId sub_domain, const std::string& service) {
    routing::Segment segment{port_.name, EsiOrigin::lan, {}, {}, stands() && !is_joining(), {}, {}};
    routing::Member self = routing::member_of(domain, domain.router(node));
    std::vector<Contender> contenders{{self.address, {published_.sends, published_.delivers}, {}}};
    std::vector<Listed> listed{{node, context_.has_other_ports}};
    bool may_take = true;
    for (const auto& [id, peer] : peers_) {
        const auto router =
            peer.is_member ? router_with(domain, sub_domain, id.router) : std::nullopt;
        if (!router)
            continue;
        const routers::Claim claim = peer.claim.value_or(routers::Claim{});
        const bool is_frozen = peer.unclaimed_rounds >= rounds_until_frozen;
        routing::Member& member =
            segment.members.emplace_back(routing::member_of(domain, domain.router(*router)));
        member.is_eligible = claim.stands;
        member.lan = {id.ifindex,
                      peer.mac,
                      id.router,
                      {claim.sends, claim.delivers},
                      peer.claim.has_value(),
                      claim.is_open,
                      claim.speaks_pim};
        if (id.router == context_.own)
            continue;
        may_take = may_take && (peer.claim || is_frozen);
        contenders.push_back(
            {member.address, {claim.sends, claim.delivers}, {}, claim.stands, is_frozen});
        listed.push_back({*router, claim.has_other_ports});
    }
    if (segment.members.empty() && !is_joining() && (port_.is_up || !is_shared_))
        return std::nullopt;

    Share share;
    if (segment.is_open) {
        if (std::exchange(listed_, listed) != listed)
            listing_ = listing_of(domain, service, listed);
        for (std::size_t i = 0; i < contenders.size(); i++)
            contenders[i].may = listing_.may[i];
        share = elect_share(contenders, listing_.is_shared, may_take);
    }
    self.is_eligible = stands();
    self.lan = {port_.ifindex, port_.mac,       context_.own,    share,
                true,          segment.is_open, port_.speaks_pim};
    segment.members.push_back(std::move(self));
    std::ranges::stable_sort(segment.members, {}, &routing::Member::address);
    return segment;
}

void Lan::take_published(const routing::Segment* segment) {
    Share share = segment != nullptr ? Share{} : whole_share;
    if (segment != nullptr)
        for (const routing::Member& member : segment->members)
            if (member.lan && member.lan->router == context_.own &&
                member.lan->ifindex == port_.ifindex)
                share = member.lan->share;
    routers::Claim now{port_.ifindex};
    now.is_open = segment == nullptr || segment->is_open;
    now.sends = share.sends;
    now.delivers = share.delivers;
    if (std::exchange(published_, now) != now)
        for (const auto& [id, peer] : peers_)
            tell(id);
}

} // namespace bier::lans
