#include "config/sections.hpp"

namespace bier::config {

Settings read_settings(const Reader& reader, const Mapping& keys) {
    Settings settings;
    const auto read_octet = [&](std::string_view key, std::uint32_t least, std::uint8_t& value) {
        value = reader.integer<std::uint8_t>(keys.optional(key), least, UINT8_MAX).value_or(value);
    };
    read_octet("option-type", 2, settings.option_type); // 0 and 1 are padding
    read_octet("ttl", 1, settings.ttl);
    read_octet("hop-limit", 1, settings.hop_limit);
    settings.mtu = reader.integer<std::uint32_t>(keys.optional("mtu"), 1280, UINT16_MAX);
    settings.end_bier_block = reader.ipv6_prefix(keys.optional("end-bier-block"));
    for (const Field& item : reader.list(keys.optional("trusted-sources")))
        if (const auto prefix = reader.ipv6_prefix(item))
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
    return settings;
}

} // namespace bier::config
