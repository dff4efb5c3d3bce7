#include "protocols/ospf_session.hpp"

#include <fmt/core.h>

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

constexpr std::uint32_t first_opaque_id = 0xb1e600;
// ospfd takes LSAs of up to 1500 octets.
constexpr std::size_t esis_in_lsa = 40;
constexpr std::size_t claims_in_lsa = 64;

// As many LSAs' worth as it takes.
std::vector<std::vector<BierClaim>> in_portions(const std::vector<BierClaim>& claims) {
    std::vector<std::vector<BierClaim>> portions(1);
    for (const BierClaim& claim : claims) {
        if (portions.back().size() == claims_in_lsa)
            portions.emplace_back();
        portions.back().push_back({claim.sub_domain, claim.bfr_id});
        for (const Esi& esi : claim.esis) {
            if (portions.back().back().esis.size() == esis_in_lsa)
                portions.push_back({{claim.sub_domain, claim.bfr_id}});
            portions.back().back().esis.push_back(esi);
        }
    }
    return portions;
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
    const Writer filter =
        Writer().u16(1U << (area_scope - 1) | 1U << (as_scope - 1)).u8(any_origin).u8(0);
    request(register_event, filter);
    request(sync_lsdb, filter);
    request(sync_reachable, Writer().u32(0));
    // ospfd answers in order, so the router's id also marks the end of all that came before.
    request(sync_router_id, Writer().u32(0));
    tick();
}

void Session::tick() {
    if (link_.sequence != 0 && !link_.is_registered &&
        std::ranges::none_of(link_.awaited,
                             [](const auto& one) { return one.second == register_opaque_type; }))
        request(register_opaque_type, Writer().u8(as_scope).u8(extended_prefix).u16(0));
    originate();
}

void Session::advertise(std::vector<BierClaim> claims) {
    own_ = std::move(claims);
    originate();
}

void Session::originate() {
    if (!own_ || !link_.is_registered || !link_.is_synchronised)
        return;
    std::vector<std::vector<BierClaim>> portions = in_portions(*own_);
    // One that is no longer needed stays, as its claims would outlive a flush.
    portions.resize(std::max(portions.size(), link_.originated.size()));
    link_.originated.resize(portions.size());
    for (std::uint32_t i = 0; i < portions.size(); i++)
        if (const Octets lsa = write_lsa(
                {router_id_, as_scope, first_opaque_id + i, false, portions[i]}, esi_type_);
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
        body.take(12);
        handle_lsa(body.rest(), type == lsa_delete_notify);
    } else if (type == reachable_change) {
        handle_reachable(body);
    } else if (type == router_id_change) {
        router_id_ = body.number<RouterId>();
        link_.is_synchronised = router_id_ != RouterId{};
        reachable_ = link_.reachable;
        version_++;
        originate();
    } else if (type == ready_notify) {
        originate();
    }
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

void Session::handle_lsa(Bytes octets, bool is_deleted) {
    auto lsa = read_lsa(octets, esi_type_);
    if (!lsa)
        return;
    const std::tuple key(lsa->router, lsa->scope, lsa->opaque_id);
    version_++;
    if (is_deleted || lsa->is_flushed) {
        if (const auto held = lsas_.find(key); held != lsas_.end())
            held->second.is_flushed = true;
        return;
    }
    malformed_ += lsa->malformed;
    // Its daemon is back, and says all that holds now.
    if (lsa->opaque_id == first_opaque_id)
        std::erase_if(lsas_, [&](const auto& held) {
            return held.second.router == lsa->router && held.second.is_flushed;
        });
    if (lsa->claims.empty())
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
