#include "router/manifest.hpp"

#include <array>

#include <nlohmann/json.hpp>

#include "base/error.hpp"

namespace bier {

// NOLINTBEGIN(misc-use-internal-linkage): the JSON library finds these by their arguments
void to_json(nlohmann::json& json, const Address& address) {
    json = address.text();
}

void from_json(const nlohmann::json& json, Address& address) {
    address = Address::parse(json.get<std::string>()).value_or(Address{});
}

NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Mac, octets)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Neighbor, name, end_bier)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(NextHop, ifindex, gateway, mac, mtu)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Reachability, next_hops, problem)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Port, name, role, ifindex, mac, mtu, is_ethernet, sees_offloads,
                                   receives_xdp, sends_xdp, reason)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Manifest, node, end_bier, source, bfer_names, neighbors,
                                   reachability, ports, port_slots, neighbor_slots)
// NOLINTEND(misc-use-internal-linkage)

std::string serialize(const Manifest& manifest) {
    nlohmann::json json = manifest;
    json["bfr_id"] = manifest.bfr_id.value_or(BfrId{});
    // A reason may quote an interface's name, which need not be UTF-8.
    return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

Manifest parse_manifest(const std::string& text) {
    try {
        const auto json = nlohmann::json::parse(text);
        auto manifest = json.get<Manifest>();
        if (const auto id = json.at("bfr_id").get<BfrId>(); id != BfrId{})
            manifest.bfr_id = id;
        return manifest;
    } catch (const nlohmann::json::exception& error) {
        fail("the running router's manifest is damaged ({}); run 'bierctl down'", error.what());
    }
}

std::string_view name_of(Role role) {
    constexpr std::array<std::string_view, 3> names{"core", "access", "host"};
    return names.at(number(role));
}

} // namespace bier
