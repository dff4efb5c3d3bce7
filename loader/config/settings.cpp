#include "bier/tables.h"
#include "config/sections.hpp"

namespace bier::config {
namespace {

Liveness read_liveness(const Reader& reader, const Field& field) {
    const Mapping keys = reader.mapping(field, {"probe", "interval-ms", "multiplier"});
    const Liveness usual;
    return {reader.boolean(keys.optional("probe")).value_or(usual.probes),
            reader.integer<std::uint32_t>(keys.optional("interval-ms"), 5, 10'000)
                .value_or(usual.interval_ms),
            reader.integer<std::uint32_t>(keys.optional("multiplier"), 2, UINT8_MAX)
                .value_or(usual.multiplier)};
}

} // namespace

Settings read_settings(const Reader& reader, const Mapping& keys) {
    Settings settings;
    const auto read_octet = [&](std::string_view key, std::uint32_t least, std::uint8_t& value) {
        value = reader.integer<std::uint8_t>(keys.optional(key), least, UINT8_MAX).value_or(value);
    };
    read_octet("option-type", 2, settings.option_type); // 0 and 1 are padding
    read_octet("ttl", 1, settings.ttl);
    read_octet("hop-limit", 1, settings.hop_limit);
    settings.mtu = reader.integer<std::uint32_t>(keys.optional("mtu"), 1280, UINT16_MAX);
    if (const auto mode = reader.one_of(keys.optional("oversize"), {"auto", "fragment", "refuse"});
        mode && mode != "auto")
        settings.oversize = mode == "refuse" ? Oversize::refuse : Oversize::fragment;
    settings.end_bier_block = reader.ipv6_prefix(keys.optional("end-bier-block"));
    for (const Field& item : reader.list(keys.optional("trusted-sources")))
        if (const auto prefix = reader.prefix(item))
            settings.trusted_sources.push_back(*prefix);

    const Mapping icmp = reader.mapping(keys.optional("icmp"), {"rate", "log"});
    settings.icmp_rate = reader.integer<std::uint32_t>(icmp.optional("rate"), 1, 1'000'000)
                             .value_or(settings.icmp_rate);
    settings.logs_icmp = reader.boolean(icmp.optional("log")).value_or(settings.logs_icmp);

    if (const auto mode =
            reader.one_of(keys.optional("fast-reroute"), {"full", "node-only", "off"});
        mode && mode != "full")
        settings.fast_reroute = mode == "off" ? FastReroute::off : FastReroute::node_only;
    settings.multihoming = read_multihoming(reader, keys.optional("multihoming"));
    settings.host_groups = read_group_prefixes(reader, keys.optional("host-groups"));
    settings.local_groups = read_group_prefixes(reader, keys.optional("local-groups"));
    settings.liveness = read_liveness(reader, keys.optional("liveness"));
    settings.has_relays = reader.one_of(keys.optional("relay"), {"none", "auto"}) == "auto";
    return settings;
}

std::optional<ListenerSettings> read_listener_settings(const Reader& reader, const Mapping& keys) {
    const Field field = keys.optional("listeners");
    if (const auto mode = reader.one_of(keys.optional("membership"), {"static", "auto"});
        mode != "auto") {
        if (field && (mode || !keys.optional("membership")))
            reader.report(field, "listeners needs 'membership: auto'");
        return std::nullopt;
    }
    const Mapping own = reader.mapping(field, {"query-interval", "last-member-ms",
                                               "refresh-interval", "join-upstream", "max-groups",
                                               "max-sources", "max-report-rate", "ssm-groups"});
    ListenerSettings auto_membership;
    const auto read = [&](std::string_view key, std::uint32_t least, std::uint32_t most,
                          std::uint32_t& value) {
        value = reader.integer<std::uint32_t>(own.optional(key), least, most).value_or(value);
    };
    read("query-interval", 1, 3600, auto_membership.query_interval);
    read("last-member-ms", 100, 10'000, auto_membership.last_member_ms);
    read("refresh-interval", 1, 3600, auto_membership.refresh_interval);
    read("max-groups", 1, BIER_MAX_GROUP_ENTRIES, auto_membership.max_groups);
    // The other limits grow with that one, so that they do not cut in first.
    const ListenerSettings usual;
    auto_membership.max_sources = std::max(usual.max_sources, auto_membership.max_groups);
    read("max-sources", 0, BIER_MAX_GROUP_ENTRIES, auto_membership.max_sources);
    auto_membership.max_report_rate = static_cast<std::uint32_t>(
        std::uint64_t{usual.max_report_rate} *
        std::max({usual.max_groups, auto_membership.max_groups, auto_membership.max_sources}) /
        usual.max_groups);
    read("max-report-rate", 1, 10'000'000, auto_membership.max_report_rate);
    auto_membership.joins_upstream = reader.boolean(own.optional("join-upstream")).value_or(true);
    if (const Field groups = own.optional("ssm-groups"))
        auto_membership.ssm_groups = read_group_prefixes(reader, groups);
    return auto_membership;
}

Oam read_oam(const Reader& reader, const Field& field) {
    const Mapping keys = reader.mapping(field, {"respond", "rate"});
    return {reader.boolean(keys.optional("respond")).value_or(true),
            reader.integer<std::uint32_t>(keys.optional("rate"), 1, 100'000).value_or(Oam{}.rate)};
}

} // namespace bier::config
