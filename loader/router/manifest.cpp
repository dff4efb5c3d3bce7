#include "router/manifest.hpp"

#include <nlohmann/json.hpp>

#include "base/error.hpp"

template <typename T>
struct nlohmann::adl_serializer<std::optional<T>> {
    static void to_json(json& json, const std::optional<T>& value) {
        json = value ? nlohmann::json(*value) : nlohmann::json();
    }

    static void from_json(const json& json, std::optional<T>& value) {
        value = json.is_null() ? std::nullopt : std::optional(json.get<T>());
    }
};

// Four tags to a hexadecimal digit.
template <>
struct nlohmann::adl_serializer<bier::routing::Tags> {
    static constexpr std::string_view digits = "0123456789abcdef";

    static void to_json(json& json, const bier::routing::Tags& tags) {
        std::vector<std::uint8_t> values(tags.size() / 4);
        for (std::size_t tag = 0; tag < tags.size(); tag++)
            values[tag / 4] |= static_cast<std::uint8_t>(unsigned{tags[tag]} << (tag % 4));
        std::string text;
        for (const std::uint8_t value : values)
            text += digits[value];
        json = text;
    }

    static void from_json(const json& json, bier::routing::Tags& tags) {
        const auto text = json.get<std::string>();
        for (std::size_t tag = 0; tag < tags.size() && tag / 4 < text.size(); tag++)
            tags[tag] = (digits.find(text[tag / 4]) >> (tag % 4) & 1) != 0;
    }
};

namespace bier {

// NOLINTBEGIN(misc-use-internal-linkage, misc-const-correctness): found by their arguments
void to_json(nlohmann::json& json, const Address& address) {
    json = address.text();
}

void from_json(const nlohmann::json& json, Address& address) {
    address = Address::parse(json.get<std::string>()).value_or(Address{});
}

// Like nlohmann's macro with defaults, for a type whose BFR-prefix is stored as "end_bier".
#define WITH_BFR_PREFIX(Type, ...)                                                              \
    void to_json(nlohmann::json& nlohmann_json_j, const Type& nlohmann_json_t) {                \
        NLOHMANN_JSON_EXPAND(NLOHMANN_JSON_PASTE(NLOHMANN_JSON_TO, __VA_ARGS__))                \
        nlohmann_json_j["end_bier"] = nlohmann_json_t.bfr_prefix;                               \
    }                                                                                           \
    void from_json(const nlohmann::json& nlohmann_json_j, Type& nlohmann_json_t) {              \
        const Type nlohmann_json_default_obj;                                                   \
        NLOHMANN_JSON_EXPAND(NLOHMANN_JSON_PASTE(NLOHMANN_JSON_FROM_WITH_DEFAULT, __VA_ARGS__)) \
        nlohmann_json_j.at("end_bier").get_to(nlohmann_json_t.bfr_prefix);                      \
    }

// Those with defaults have gained keys since layout 1.
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Mac, octets)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Prefix, address, length)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(BfrIdRange, first, last)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Multihoming, election, carving, hold_ms, handover_ms)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Liveness, probes, interval_ms, multiplier)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Settings, option_type, ttl, hop_limit, mtu,
                                                end_bier_block, trusted_sources, icmp_rate,
                                                logs_icmp, fast_reroute, multihoming, host_groups,
                                                local_groups, oversize, liveness, has_relays)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(BferMtu, sub_domain, bfr_id, mtu, reassembles)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Esi, octets)

namespace routing {
WITH_BFR_PREFIX(LocalSubDomain, bsls, encapsulation, bfr_id, service, bfers)
WITH_BFR_PREFIX(Neighbor, name, encapsulation, group, addressing, dialect, zone, relays)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(LocalService, name, is_ethernet, source, access)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Permit, name, source, router, sub_domain, bfr_ids)
WITH_BFR_PREFIX(Tunnel, name, via)
WITH_BFR_PREFIX(PlanOutline, node, bfr_id, settings, sub_domains, neighbors, services, permits,
                tunnels, withdrawn, group_boundaries, silent, zone, digest)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Mtu, size, source)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(NextHop, ifindex, gateway, mac, mtu, learned,
                                                is_silent)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Reachability, next_hops, uses_group, problem,
                                                onward)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Port, name, role, service, ifindex, mac, mtu,
                                                receives_xdp, sends_xdp, reason, vlan, cpus)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Share, sends, delivers)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(LanPort, ifindex, mac, router, share, has_told, is_open,
                                   speaks_pim)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Member, name, address, bfr_ids, is_alive,
                                                is_eligible, lan)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Segment, port, origin, esi, learned_from, is_open, members,
                                   former)
} // namespace routing
} // namespace bier

namespace bier::router {

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Manifest, outline, reachability, ports, port_slots,
                                                neighbor_slots, segments)
// NOLINTEND(misc-use-internal-linkage, misc-const-correctness)

std::string serialize(const Manifest& manifest) {
    // A reason may quote an interface's name, which need not be UTF-8.
    return nlohmann::json(manifest).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

Manifest parse_manifest(const std::string& text) {
    try {
        return nlohmann::json::parse(text).get<Manifest>();
    } catch (const nlohmann::json::exception& error) {
        fail("the running router's manifest is damaged ({}); run 'bierctl down'", error.what());
    }
}

} // namespace bier::router
