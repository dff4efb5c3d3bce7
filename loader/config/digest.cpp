// Routers of different releases compare these, so the result for a file must never change. A new
// key goes in through unless(), which leaves it out while it has its default.
#include "config/digest.hpp"

#include <algorithm>

#include "bier/hash.h"

namespace bier::config {
namespace {

// Of a sequence of values. It guards against mistakes, and not against forgery.
class Hash {
public:
    template <typename... Values>
    explicit Hash(const Values&... values) {
        (add(values), ...);
    }

    template <typename Value>
        requires std::is_integral_v<Value> || std::is_enum_v<Value>
    Hash& add(Value value) {
        value_ = bier_mix(value_ + static_cast<std::uint64_t>(value)) + 1;
        return *this;
    }
    Hash& add(std::string_view text) {
        for (const char letter : text)
            add(static_cast<std::uint8_t>(letter));
        return add(text.size());
    }
    Hash& add(const Address& address) {
        return add(address.halves().first).add(address.halves().second);
    }
    Hash& add(const Prefix& prefix) { return add(prefix.address).add(prefix.length); }
    Hash& add(const Hash& other) { return add(other.value_); }
    template <typename Value>
    Hash& add(const std::optional<Value>& value) {
        return value ? add(1).add(*value) : add(0);
    }

    template <typename Value>
    Hash& unless(const Value& usual, std::string_view key, const Value& value) {
        return value == usual ? *this : add(key).add(value);
    }

    [[nodiscard]] std::uint64_t value() const { return value_; }

private:
    std::uint64_t value_ = 1;
};

template <typename Range, typename Of>
Hash in_any_order(const Range& items, Of of) {
    std::uint64_t sum = 0;
    for (const auto& item : items)
        sum += Hash(of(item)).value();
    return Hash(sum);
}

template <typename Range>
Hash in_any_order(const Range& items) {
    return in_any_order(items, std::identity());
}

// However they are cut into ranges.
Hash hash_ids(std::vector<BfrIdRange> ranges) {
    std::ranges::sort(ranges);
    Hash hash;
    for (auto next = ranges.begin(); next != ranges.end();) {
        BfrIdRange run = *next;
        for (; next != ranges.end() && number(next->first) <= number(run.last) + 1; next++)
            run.last = std::max(run.last, next->last);
        hash.add(run.first).add(run.last);
    }
    return hash;
}

Hash hash_bift_ids(const BiftIds& ids) {
    Hash hash(ids.listed.empty() ? ids.base : BiftId{});
    for (const BiftId id : ids.listed)
        hash.add(id);
    return hash;
}

Hash hash_settings(const Settings& settings) {
    const auto& [election, carving, hold_ms, handover_ms] = settings.multihoming;
    return Hash(settings.option_type, settings.ttl, settings.hop_limit, settings.mtu,
                settings.end_bier_block, in_any_order(settings.trusted_sources), settings.icmp_rate,
                settings.logs_icmp, settings.fast_reroute, election, carving, hold_ms, handover_ms,
                in_any_order(without(settings.host_groups, {})),
                in_any_order(without(settings.local_groups, {})), settings.oversize,
                settings.liveness.probes, settings.liveness.interval_ms,
                settings.liveness.multiplier, settings.has_relays);
}

Hash hash_protocols(const Domain& domain) {
    const IgpSettings& igp = domain.igp;
    Hash hash(domain.oam.responds, domain.oam.rate, igp.protocol, igp.types.end_bier,
              igp.types.bift_id, igp.types.esi, igp.topology);
    if (const auto& own = domain.auto_membership)
        hash.add(Hash(own->query_interval, own->last_member_ms, own->refresh_interval,
                      own->joins_upstream, own->max_groups, own->max_sources, own->max_report_rate,
                      in_any_order(without(own->ssm_groups, {}))));
    if (const auto& pim = domain.pim)
        hash.add(Hash(pim->hello_interval, pim->join_interval, pim->dr_priority,
                      in_any_order(pim->rendezvous_points,
                                   [](const auto& one) { return Hash(one.first, one.second); })));
    return hash;
}

// Their order counts only in which is the first of all, and the first with each id.
Hash hash_sub_domains(const Domain& domain) {
    return in_any_order(domain.sub_domains, [&](const SubDomain& one) {
        return Hash(one.id, one.bsl, one.encapsulation, &one == domain.sub_domains.data(),
                    &one == domain.find_sub_domain(one.id),
                    hash_bift_ids(Identity{}.bift_ids_for(one)),
                    in_any_order(one.parameters,
                                 [](const auto& key) { return Hash(key.first, key.second); }));
    });
}

Hash hash_router(const Domain& domain, const Router& router) {
    const Hash identities = in_any_order(domain.sub_domains, [&](const SubDomain& one) {
        const Identity& identity = router.in(one.id);
        return Hash(one.id, one.bsl, identity.bfr_id, identity.bfr_prefix,
                    hash_ids(identity.static_bfr_ids), hash_bift_ids(identity.bift_ids_for(one)));
    });
    const Hash services = in_any_order(
        router.services, [](const auto& one) { return Hash(one.first, one.second.source); });
    const Hash segments = in_any_order(router.segments, [](const auto& one) {
        return one.second.esi ? one.second.esi->text() : std::string();
    });
    // Where an IGP tells a segment's members, each router's file needs only its own.
    return Hash(router.name, router.source, router.dialect, identities, services)
        .unless(true, "relay", router.relays)
        .unless(std::string(), "zone", router.zone)
        .unless(in_any_order(Prefixes{}).value(), "pim-sources",
                in_any_order(without(router.pim_sources, {})).value())
        .add(domain.igp.protocol == Protocol::none ? segments : Hash());
}

Hash hash_flow(const Domain& domain, const Flow& flow) {
    std::vector<BfrIdRange> receivers = flow.to_bfr_ids;
    const auto add = [&](RouterIndex router) {
        if (const auto id = domain.router(router).in(flow.sub_domain).bfr_id)
            receivers.push_back({*id, *id});
    };
    std::ranges::for_each(flow.to, add);
    add(flow.from); // as it makes no difference whether the file does
    return Hash(flow.key.service, flow.key.group, flow.key.length, flow.key.source,
                domain.router(flow.from).name, flow.sub_domain, flow.spi,
                hash_ids(std::move(receivers)));
}

// All that names a router.
Hash hash_network(const Domain& domain) {
    const auto name = [&](RouterIndex index) -> const std::string& {
        return domain.router(index).name;
    };
    Hash hash(
        in_any_order(domain.routers, [&](const Router& one) { return hash_router(domain, one); }),
        in_any_order(domain.flows, [&](const Flow& one) { return hash_flow(domain, one); }),
        in_any_order(domain.outside_sources, [&](const OutsideSource& one) {
            return Hash(one.name, one.source, name(one.router), one.sub_domain,
                        one.bfr_ids ? hash_ids(*one.bfr_ids) : Hash(0));
        }));
    if (domain.links)
        hash.add(in_any_order(*domain.links, [&](const Link& link) {
            const auto [first, second] = std::minmax(name(link.a), name(link.b));
            return Hash(first, second, link.metric, link.addressing);
        }));
    return hash;
}

} // namespace

Digest digest_of(const Domain& domain) {
    Hash hash(hash_settings(domain.settings), hash_protocols(domain), hash_sub_domains(domain),
              in_any_order(domain.services, [](const Service& one) {
                  return Hash(one.name, one.is_ethernet, one.sub_domain);
              }));
    // Where an IGP tells the routers, each one's file needs to have only itself and its own flows.
    if (!domain.learns_all_routers())
        hash.add(hash_network(domain));
    return Digest{std::max<std::uint64_t>(hash.value(), 1)};
}

} // namespace bier::config
