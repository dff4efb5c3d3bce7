// The tables by which the programs let a BIER packet in.
#include "routing/tables/steps.hpp"

namespace bier::routing {
namespace {

void add_own_addresses(const Plan& plan, const Facts& facts, Tables& tables) {
    std::map<Address, bier_own_address> own;
    for (const Address& address : facts.addresses)
        own[address] = {};
    const std::vector<Address> bfr_prefixes = plan.bfr_prefixes();
    for (const auto& [id, local] : plan.sub_domains)
        if (!encapsulations::of(local.encapsulation).has_labels)
            own[local.bfr_prefix] = {
                static_cast<__u16>(std::ranges::find(bfr_prefixes, local.bfr_prefix) -
                                   bfr_prefixes.begin() + 1),
                1, 0};
    // An address that the machine had anyway may be what its own connections use.
    for (const auto& [id, local] : plan.sub_domains)
        if (encapsulations::of(local.encapsulation).reserves_address &&
            std::ranges::count(facts.addresses, local.bfr_prefix) == 0)
            own[local.bfr_prefix].is_bfr_prefix = 0;
    for (const auto& [id, local] : plan.sub_domains)
        if (encapsulations::of(local.encapsulation).has_labels)
            own[local.bfr_prefix].is_bfr_prefix = 1;
    for (const LocalService& service : plan.services)
        own[service.source].is_source = 1;
    for (const auto& [address, entry] : own)
        tables.addresses.add(to_wire(address), entry);

    if (own[bfr_prefixes.at(0)].end_bier != 0)
        tables.router.end_bier = to_wire(bfr_prefixes[0]);
    tables.router.is_bfr_prefix = own[bfr_prefixes[0]].is_bfr_prefix;
    tables.router.has_more_end_biers =
        std::ranges::any_of(own, [](const auto& one) { return one.second.end_bier > 1; });
}

void add_prefix(const Prefix& prefix, const bier_source& source, Tables& tables) {
    bier_prefix key{prefix.length, {}};
    std::ranges::copy(prefix.address.octets, key.octet);
    tables.prefixes.add(key, source);
    tables.router.has_trusted_prefixes = 1;
}

void add_permit(const Plan& plan, const Permit& permit, __u16 outside, Tables& tables) {
    add_prefix(permit.source, {BIER_GLOBAL_SERVICE, outside, permit.router == plan.node, 0},
               tables);
    const Bsl bsl = plan.sub_domains.at(permit.sub_domain).bsls.front();
    const std::vector<BfrId> allowed = ids_in(permit.bfr_ids.value_or(std::vector<BfrIdRange>{}));
    for (const Bift& bift : plan.bifts) {
        if (bift.sub_domain != permit.sub_domain || bift.bsl != bsl)
            continue;
        bier_bitstring bits{};
        for (std::uint32_t position = 1; position <= number(bsl); position++)
            if (!permit.bfr_ids ||
                std::ranges::binary_search(allowed, bfr_id_at(bift.si, position, bsl)))
                set_bit(bits, position, bsl);
        tables.permits.add({outside, number(bift.id)}, bits);
    }
}

} // namespace

void add_filters(const Plan& plan, const Facts& facts, Tables& tables) {
    add_own_addresses(plan, facts, tables);
    // Each listed source has reassemblies of its own, and each trusted prefix.
    const std::size_t senders = plan.sources.size() + plan.settings.trusted_sources.size();
    const std::size_t share =
        std::max<std::size_t>(std::bit_floor(BIER_REASSEMBLIES / std::max<std::size_t>(senders, 1)),
                              BIER_MIN_REASSEMBLIES);
    if (plan.settings.oversize != Oversize::refuse)
        tables.router.reassemblies = static_cast<__u16>(share);
    std::size_t rank = 0;
    const auto sender = [&](__u16 service) {
        return bier_source{service, 0, 0, static_cast<__u8>(rank++ * share % BIER_REASSEMBLIES)};
    };
    for (const auto& [address, service] : plan.sources)
        tables.sources.add(to_wire(address), sender(wire_service(plan, service)));
    for (const Prefix& prefix : plan.settings.trusted_sources)
        add_prefix(
            prefix,
            sender(plan.domain_has_services ? __u16{BIER_NO_SERVICE} : __u16{BIER_GLOBAL_SERVICE}),
            tables);
    for (std::size_t i = 0; i < plan.permits.size(); i++)
        add_permit(plan, plan.permits[i], static_cast<__u16>(i + 1), tables);

    if (const auto& block = plan.settings.end_bier_block) {
        Address ones;
        ones.octets.fill(0xff);
        tables.router.block = to_wire(block->address);
        tables.router.block_mask = to_wire(Prefix{ones, block->length}.without_host_bits().address);
        tables.router.has_block = 1;
    }
}

} // namespace bier::routing
