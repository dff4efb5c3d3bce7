#include <algorithm>
#include <set>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

template <typename Choice, std::size_t count>
void read_choice(const Reader& reader, const Field& field,
                 const std::array<std::string_view, count>& names, Choice& choice,
                 std::ptrdiff_t first = 0) {
    if (const auto name = reader.one_of(field, {names.begin() + first, names.end()}))
        choice = static_cast<Choice>(std::ranges::find(names, *name) - names.begin());
}

template <typename Number>
void read_number(const Reader& reader, const Field& field, std::uint32_t least, std::uint32_t most,
                 Number& value) {
    value = reader.integer<Number>(field, least, most).value_or(value);
}

std::string read_path(const Reader& reader, const Field& field) {
    const std::string_view path = reader.text(field).value_or("/");
    if (!path.starts_with('/') || has_control_character(path))
        reader.report(field, "{} must be an absolute path", field.name);
    return field ? std::string(path) : "";
}

void read_isis(const Reader& reader, const Mapping& keys, IgpSettings& igp) {
    if (const auto text = reader.text(keys.optional("area"))) {
        igp.area = parse_hex(*text, '.').value_or(std::vector<std::uint8_t>{});
        if (igp.area.empty() || igp.area.size() > 13)
            reader.report(keys.optional("area"), "area {} is not 1 to 13 octets, as in 49.0001",
                          quote(*text));
    }
    read_number(reader, keys.optional("level"), 1, 2, igp.level);
    read_number(reader, keys.optional("topology"), 0, 4095, igp.topology);
    igp.hello_key_file = read_path(reader, keys.optional("hello-key-file"));

    const Field field = keys.optional("types");
    const Mapping types = reader.mapping(field, {"end-bier", "bift-id", "esi"});
    // 1 is the MPLS encapsulation's.
    read_number(reader, types.optional("end-bier"), 2, UINT8_MAX, igp.types.end_bier);
    read_number(reader, types.optional("bift-id"), 2, UINT8_MAX, igp.types.bift_id);
    read_number(reader, types.optional("esi"), 2, UINT8_MAX, igp.types.esi);
    if (std::set<unsigned>{igp.types.end_bier, igp.types.bift_id, igp.types.esi}.size() < 3)
        reader.report(field, "the three types must differ");
}

void read_ospf(const Reader& reader, const Mapping& keys, IgpSettings& igp) {
    read_number(reader, keys.optional("api-port"), 1, UINT16_MAX, igp.api_port);
    igp.area = {0, 0, 0, 0};
    if (const auto text = reader.text(keys.optional("area"))) {
        const auto id = Address::parse(*text);
        if (id && id->is_ipv4())
            std::ranges::copy(id->wire(), igp.area.begin());
        else
            reader.report(keys.optional("area"), "area {} is not written as in 0.0.0.1",
                          quote(*text));
    }
    igp.hello_interval = 10;
    igp.types.esi = 32768;
    read_number(reader, reader.mapping(keys.optional("types"), {"esi"}).optional("esi"), 11,
                UINT16_MAX, igp.types.esi);
}

} // namespace

Multihoming read_multihoming(const Reader& reader, const Field& field) {
    const Mapping keys = reader.mapping(field, {"election", "carving", "hold-ms", "handover-ms"});
    Multihoming settings;
    read_choice(reader, keys.optional("election"), election_names, settings.election);
    read_choice(reader, keys.optional("carving"), carving_names, settings.carving);
    read_number(reader, keys.optional("hold-ms"), 0, 600'000, settings.hold_ms);
    read_number(reader, keys.optional("handover-ms"), 0, 60'000, settings.handover_ms);
    return settings;
}

IgpSettings read_igp(const Reader& reader, const Field& field) {
    IgpSettings igp;
    if (!field)
        return igp;
    const Mapping keys =
        reader.mapping(field, {"protocol", "types", "area", "level", "topology", "hello-interval",
                               "key-file", "hello-key-file", "api-port"});
    read_choice(reader, keys.required("protocol"), protocol_names, igp.protocol, 1);
    const bool is_isis = igp.protocol == Protocol::isis;
    if (igp.protocol != Protocol::none)
        (is_isis ? read_isis : read_ospf)(reader, keys, igp);
    read_number(reader, keys.optional("hello-interval"), 1, 600, igp.hello_interval);
    igp.key_file = read_path(reader, keys.optional("key-file"));
    for (const std::string_view key : {"level", "topology", "hello-key-file", "api-port"})
        if (const Field other = keys.optional(key);
            other && igp.protocol != Protocol::none && is_isis == (key == "api-port"))
            reader.report(other, "{} is not a setting of {}", key,
                          protocol_names.at(number(igp.protocol)));
    return igp;
}

std::map<std::string, std::uint32_t> read_igp_interfaces(const Reader& reader, const Field& field,
                                                         const Router& router,
                                                         const Domain& domain) {
    const bool has_router_id = std::ranges::any_of(domain.sub_domains, [&](const SubDomain& one) {
        return encapsulations::of(one.encapsulation).has_labels &&
               router.in(one.id).bfr_prefix.is_ipv4();
    });
    if (field && domain.igp.protocol == Protocol::none)
        reader.report(field, "igp-interfaces needs an igp at the top level");
    else if (field && router.leaf.interface)
        reader.report(field, "a router with igp-interfaces is no leaf, and has no isis interface");
    else if (field && domain.igp.protocol == Protocol::ospf && !has_router_id)
        reader.report(field,
                      "under OSPF, igp-interfaces needs mpls or udp, and an IPv4 bfr-prefix");
    std::map<std::string, std::uint32_t> metrics;
    for (const auto& [key, value] : reader.entries(field)) {
        if (std::ranges::count(router.core, key->text) == 0)
            reader.report({"", key}, "{} is not a core interface of router {}{}", quote(key->text),
                          quote(router.name), reader.suggest(key->text, router.core));
        read_number(reader, {"a metric", value}, 1, UINT16_MAX, metrics[std::string(key->text)]);
    }
    return metrics;
}

void read_segments(const Reader& reader, const Field& field, Router& router) {
    const std::vector<std::string> access = router.all_access();
    std::map<std::string, EsiSetting>& segments = router.segments;
    for (const auto& [key, value] : reader.entries(field)) {
        const Field place{"a segment", value};
        const auto text = reader.text(place);
        if (std::ranges::count(access, key->text) == 0)
            reader.report({"", key}, "{} is not an access interface of router {}{}",
                          quote(key->text), quote(router.name), reader.suggest(key->text, access));
        if (!text)
            continue;
        const auto esi = Esi::parse(*text);
        if (*text == "lacp" || *text == "lldp")
            segments[std::string(key->text)].origin =
                *text == "lacp" ? EsiOrigin::lacp : EsiOrigin::lldp;
        else if (!esi && *text != "0")
            reader.report(place,
                          "{} is not lacp, lldp or an ESI of ten octets, as in "
                          "00:11:22:33:44:55:66:77:88:99",
                          quote(*text));
        else if (esi && esi->is_max())
            reader.report(place, "MAX-ESI is reserved");
        else if (esi && !esi->is_single_homed())
            segments[std::string(key->text)].esi = esi;
        else
            router.single_homed.emplace(key->text);
    }
}

void check_segments(const Reader& reader, const RouterNames& names, const Domain& domain) {
    std::map<Esi, std::pair<const Router*, std::set<std::string>>> first_members;
    for (std::uint32_t i = 0; i < domain.routers.size(); i++) {
        const Router& router = domain.routers[i];
        const RouterFields& fields = names.fields(RouterIndex{i});
        std::map<Esi, std::set<std::string>> services;
        for (const auto& [port, setting] : router.segments)
            if (setting.esi)
                services[*setting.esi].insert(router.service_of(port));
        // Any member may be the forwarder for any of a segment's traffic.
        for (const auto& [esi, own] : services)
            if (const auto& [first, theirs] =
                    first_members.try_emplace(esi, &router, own).first->second;
                theirs != own)
                reader.report(fields.segments, "segment {} is in other services at router {}",
                              esi.text(), quote(first->name));
        if (!router.segments.empty() &&
            std::ranges::none_of(domain.sub_domains, [&](const SubDomain& sub_domain) {
                return static_cast<bool>(fields.in(sub_domain.id).bfr_id);
            }))
            reader.report(fields.segments, "router {} needs a bfr-id to be on a segment",
                          quote(router.name));
    }
}

} // namespace bier::config
