#include "protocols/ospf_session.hpp"

#include <fmt/format.h>

namespace bier::protocols::ospf {
namespace {

// From FRR's ospfd/ospf_api.h.
enum Message : std::uint8_t {
    register_opaque_type = 1,
    register_event = 3,
    sync_lsdb = 4,
    originate_request = 5,
    sync_reachable = 7,
    reply = 10,
    ready_notify = 11,
    lsa_update_notify = 12,
    lsa_delete_notify = 13,
    reachable_change = 18,
    sync_router_id = 19,
    router_id_change = 20,
};
constexpr std::uint8_t api_version = 1;
constexpr std::uint8_t any_origin = 2;
constexpr std::int8_t type_in_use = -5;
constexpr std::int8_t not_ready = -7;

bool is_from_daemon(const LsaKey& key) {
    return key.type == LsType::as_opaque && key.id >> 8 == first_bier_lsa >> 8;
}

} // namespace

void Session::request(std::uint8_t type, const Writer& body) {
    link_.awaited[++link_.sequence] = type;
    link_.output.u8(api_version)
        .u8(type)
        .u16(body.bytes().size())
        .u32(link_.sequence)
        .put(body.bytes());
}

void Session::start() {
    link_ = {};
    std::uint32_t types = 0;
    for (const LsType type :
         {LsType::router, LsType::network, LsType::summary, LsType::area_opaque, LsType::as_opaque})
        types |= 1U << (number(type) - 1);
    const Writer filter = Writer().u16(types).u8(any_origin).u8(0);
    request(register_event, filter);
    request(sync_lsdb, filter);
    request(sync_reachable, Writer().u32(0));
    // ospfd answers in order, so the router's id also marks the end of all that came before.
    request(sync_router_id, Writer().u32(0));
    tick();
}

void Session::tick() {
    std::erase_if(ticks_since_deletion_, [&](const auto& one) {
        version_ += one.second > 0 ? lsas_.erase(one.first) : 0;
        return one.second > 0;
    });
    for (auto& [key, ticks] : ticks_since_deletion_)
        ticks++;
    if (link_.sequence != 0 && !link_.is_registered &&
        std::ranges::none_of(link_.awaited,
                             [](const auto& one) { return one.second == register_opaque_type; }))
        request(register_opaque_type,
                Writer().u8(number(LsType::as_opaque)).u8(extended_prefix).u16(0));
    originate();
}

void Session::advertise(std::vector<BierInfo> infos) {
    own_ = std::move(infos);
    originate();
}

void Session::originate() {
    if (!own_ || !link_.is_registered || !link_.is_synchronised)
        return;
    std::vector<Lsa> lsas = bier_lsas(*own_, router_id_, LsType::as_opaque);
    // One that is no longer needed is sent empty, as what it says would outlive a flush.
    while (lsas.size() < link_.originated.size())
        lsas.push_back({{LsType::as_opaque, router_id_, lsas.back().key.id + 1}});
    link_.originated.resize(lsas.size());
    for (std::size_t i = 0; i < lsas.size(); i++)
        if (const Octets lsa = write_lsa(lsas[i], esi_type_);
            std::exchange(link_.originated[i], lsa) != lsa)
            request(originate_request, Writer().u32(0).u32(0).put(lsa));
}

void Session::receive(Octets& pending, Bytes octets) {
    pending.insert(pending.end(), octets.begin(), octets.end());
    Bytes rest = pending;
    for (;;) {
        Cursor message(rest);
        const std::uint8_t version = message.u8();
        const std::uint8_t type = message.u8();
        const std::uint16_t length = message.u16();
        const std::uint32_t sequence = message.u32();
        const Bytes body = message.take(length);
        if (message.is_short())
            break;
        rest = message.rest();
        if (version == api_version)
            handle(type, sequence, Cursor(body));
        else
            malformed_++;
    }
    pending = Octets(rest.begin(), rest.end());
}

void Session::handle(std::uint8_t type, std::uint32_t sequence, Cursor body) {
    if (type == reply) {
        handle_reply(sequence, body.number<std::int8_t>());
    } else if (type == lsa_update_notify || type == lsa_delete_notify) {
        body.take(4);
        const auto area = body.number<AreaId>();
        body.take(4);
        handle_lsa(area, body.rest(), type == lsa_delete_notify);
    } else if (type == reachable_change) {
        handle_reachable(body);
    } else if (type == router_id_change) {
        router_id_ = body.number<RouterId>();
        finish_synchronising();
    } else if (type == ready_notify) {
        originate();
    }
}

void Session::finish_synchronising() {
    if (!link_.is_synchronised)
        std::erase_if(lsas_, [&](const auto& held) {
            return !is_from_daemon(held.second.key) && !link_.told.contains(held.first);
        });
    link_.is_synchronised = router_id_ != RouterId{};
    reachable_ = link_.reachable;
    version_++;
    originate();
}

void Session::handle_reply(std::uint32_t sequence, std::int8_t code) {
    const auto answered = link_.awaited.extract(sequence);
    if (!answered)
        return;
    if (answered.mapped() == register_opaque_type && code == 0) {
        link_.is_registered = true;
        originate();
    }
    // Without an adjacency it originates nothing. The next tick asks again.
    if (answered.mapped() == originate_request && code != 0)
        std::ranges::fill(link_.originated, Octets{});
    if (code == type_in_use)
        complaints_.insert("another client of ospfd holds the Extended Prefix LSA");
    else if (code != 0 && code != not_ready)
        complaints_.insert(
            fmt::format("ospfd refuses request {} with code {}", answered.mapped(), code));
}

void Session::handle_lsa(AreaId area, Bytes octets, bool is_deleted) {
    auto lsa = read_lsa(octets, esi_type_);
    if (!lsa)
        return;
    const std::pair key(area, lsa->key);
    const auto held = lsas_.find(key);
    if (is_deleted || lsa->is_flushed) {
        if (held != lsas_.end() && is_from_daemon(lsa->key)) {
            held->second.is_flushed = true;
            version_++;
        } else if (held != lsas_.end()) {
            ticks_since_deletion_.try_emplace(key);
        }
        return;
    }
    ticks_since_deletion_.erase(key);
    if (!link_.is_synchronised)
        link_.told.insert(key);
    malformed_ += lsa->malformed;
    version_ += held == lsas_.end() || held->second != *lsa ? 1U : 0U;
    // Its daemon is back, and says all that holds now.
    if (is_from_daemon(lsa->key) && lsa->key.id == first_bier_lsa)
        std::erase_if(lsas_, [&](const auto& one) {
            return one.second.key.router == lsa->key.router && one.second.is_flushed;
        });
    if (lsa->is_opaque() && lsa->bier.empty() && lsa->copies.empty() && lsa->passed_over.empty())
        lsas_.erase(key);
    else
        lsas_[key] = std::move(*lsa);
}

void Session::handle_reachable(Cursor body) {
    const std::uint16_t added = body.u16();
    const std::uint16_t removed = body.u16();
    for (int i = 0; i < added + removed && body.rest().size() >= sizeof(RouterId); i++)
        if (const auto router = body.number<RouterId>(); std::cmp_less(i, added))
            link_.reachable.insert(router);
        else
            link_.reachable.erase(router);
    if (link_.is_synchronised)
        reachable_ = link_.reachable;
    version_++;
}

} // namespace bier::protocols::ospf
