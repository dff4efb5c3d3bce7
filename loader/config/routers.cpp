#include <algorithm>
#include <map>

#include <net/if.h>

#include "base/bits.hpp"
#include "base/text.hpp"
#include "bier/tables.h"
#include "config/router_addresses.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

// The kernel's dev_valid_name(), and '%', which it would replace with a number.
bool is_interface_name(std::string_view name) {
    return !name.empty() && name.size() < IFNAMSIZ && name != "." && name != ".." &&
           name.find_first_of("/:% \xa0") == std::string_view::npos && !has_control_character(name);
}

class RouterReader {
public:
    RouterReader(const Reader& reader, const Field& defaults, const Domain& domain)
        : reader_(reader), domain_(domain), addresses_(reader, domain.settings),
          defaults_(reader.mapping(defaults, {"core", "access", "host-interface", "cpus"})) {
        // So that their errors show even if every router has its own.
        Router unused;
        read_ports(defaults_, unused);
    }

    std::pair<Router, RouterFields> read(const Entry& entry) {
        name_ = entry.key->text;
        interfaces_.clear();
        addresses_.start_router(name_);
        const std::string label = "router " + quote(name_);
        const Mapping keys = reader_.mapping(
            {label, entry.value},
            {"bfr-id",         "end-bier", "bfr-prefix",     "dialect",          "source",
             "core",           "access",   "host-interface", "static-bfr-ids",   "sub-domains",
             "services",       "segments", "isis",           "group-boundaries", "cpus",
             "igp-interfaces", "zone",     "relay",          "queriers",         "pim",
             "pim-sources"});
        Router router;
        RouterFields fields;
        fields.name = entry.key->position;
        router.name = name_;
        read_identity(keys, router, fields);
        read_bfr_prefixes(keys, router, fields);
        router.source = addresses_.source(keys.optional("source")).value_or(router.bfr_prefix);
        read_identities(keys.optional("sub-domains"), router, fields);
        read_ports(keys, router);
        read_attachments(keys.optional("services"), router, fields);
        fields.segments = keys.optional("segments");
        read_segments(reader_, fields.segments, router);
        read_router_pim(reader_, keys, domain_, router);
        router.group_boundaries =
            read_group_boundaries(reader_, keys.optional("group-boundaries"), router, domain_);
        router.queriers = read_queriers(reader_, keys.optional("queriers"), router);
        router.leaf = read_leaf(keys.optional("isis"));
        router.igp_interfaces =
            read_igp_interfaces(reader_, keys.optional("igp-interfaces"), router, domain_);
        if (const auto name = reader_.one_of(keys.optional("dialect"),
                                             {dialect_names.begin(), dialect_names.end()}))
            router.dialect = static_cast<bier_dialect>(std::ranges::find(dialect_names, *name) -
                                                       dialect_names.begin());
        router.zone = composed(reader_.text(keys.optional("zone")).value_or(""));
        router.relays = reader_.boolean(keys.optional("relay")).value_or(true);
        return {std::move(router), std::move(fields)};
    }

private:
    // A router without a BFR-id only forwards, and so takes no default for the edge.
    void read_ports(const Mapping& keys, Router& router) {
        const auto own_or_default = [&](std::string_view key, bool inherits) {
            return keys.optional(key) || !inherits ? keys.optional(key) : defaults_.optional(key);
        };
        const bool is_edge =
            router.bfr_id || std::ranges::any_of(router.identities, [](const auto& one) {
                return one.second.bfr_id.has_value();
            });
        router.core = interfaces(own_or_default("core", true));
        router.access = interfaces(own_or_default("access", is_edge));
        if (const Field host = own_or_default("host-interface", is_edge);
            host && host.node->kind != Node::Kind::null)
            router.host_interface = interface(host);
        router.cpus = read_cpus(own_or_default("cpus", true));
    }

    static bool uses_end_bier(const SubDomain& sub_domain) {
        return encapsulations::of(sub_domain.encapsulation).uses_end_bier;
    }

    // `end-bier` is for BIERv6. The other sub-domains take it only for want of a `bfr-prefix`.
    void read_bfr_prefixes(const Mapping& keys, Router& router, RouterFields& fields) {
        const bool needs_end_bier = std::ranges::any_of(domain_.sub_domains, uses_end_bier);
        const Field end_bier =
            needs_end_bier ? keys.required("end-bier") : keys.optional("end-bier");
        const Field ordinary =
            needs_end_bier || end_bier ? keys.optional("bfr-prefix") : keys.required("bfr-prefix");
        const Address special = addresses_.end_bier(end_bier).value_or(Address{});
        const Address address = addresses_.bfr_prefix(ordinary).value_or(Address{});
        std::tie(router.bfr_prefix, fields.bfr_prefix) =
            needs_end_bier || !ordinary ? std::tie(special, end_bier) : std::tie(address, ordinary);
        for (const SubDomain& sub_domain : domain_.sub_domains)
            if (needs_end_bier && ordinary && !uses_end_bier(sub_domain)) {
                (router.identities[sub_domain.id] = Identity(router)).bfr_prefix = address;
                (fields.identities[sub_domain.id] = IdentityFields(fields)).bfr_prefix = ordinary;
            }
    }

    void read_own_bfr_prefix(const Mapping& keys, const SubDomain& sub_domain, Identity& identity,
                             IdentityFields& fields) {
        if (const Field field = keys.optional("end-bier")) {
            fields.bfr_prefix = field;
            identity.bfr_prefix = addresses_.end_bier(field).value_or(identity.bfr_prefix);
        }
        if (const Field field = keys.optional("bfr-prefix"); field && uses_end_bier(sub_domain)) {
            reader_.report(field, "sub-domain {} is BIERv6, which knows a router by its end-bier",
                           number(sub_domain.id));
        } else if (field) {
            fields.bfr_prefix = field;
            identity.bfr_prefix = addresses_.bfr_prefix(field).value_or(identity.bfr_prefix);
        }
    }

    // Changes only what the keys give.
    void read_identity(const Mapping& keys, Identity& identity, IdentityFields& fields) {
        if (const Field field = keys.optional("bfr-id")) {
            fields.bfr_id = field.node->text == "none" ? Field{} : field;
            identity.bfr_id = reader_.integer<BfrId>(fields.bfr_id, 1, UINT16_MAX);
        }
        if (const Field field = keys.optional("static-bfr-ids")) {
            fields.static_bfr_ids = field;
            identity.static_bfr_ids = read_bfr_ids(reader_, field);
        }
    }

    void read_identities(const Field& field, Router& router, RouterFields& fields) {
        std::map<std::pair<SubDomainId, Bsl>, std::uint32_t> seen;
        for (const Field& item : reader_.list(field)) {
            const Mapping keys = reader_.mapping({"a router's sub-domain", item.node},
                                                 {"id", "bsl", "bfr-id", "end-bier", "bfr-prefix",
                                                  "static-bfr-ids", "ibu", "bift-id"});
            const auto id = read_sub_domain_id(reader_, keys.required("id"), domain_);
            if (!id)
                continue;
            const Bsl bsl =
                read_bsl(reader_, keys.optional("bsl")).value_or(domain_.find_sub_domain(*id)->bsl);
            if (std::ranges::none_of(domain_.sub_domains, [&](const SubDomain& one) {
                    return one.id == *id && one.bsl == bsl;
                }))
                reader_.report(item, "sub-domain {} has no bsl {}", number(*id), number(bsl));
            if (const auto line = line_of_earlier(seen, {*id, bsl}, item))
                reader_.report(item, "duplicate sub-domain {}; it is also on line {}", number(*id),
                               *line);

            Identity& identity = router.identities.try_emplace(*id, Identity(router)).first->second;
            IdentityFields& places =
                fields.identities.try_emplace(*id, IdentityFields(fields)).first->second;
            read_identity(keys, identity, places);
            read_own_bfr_prefix(keys, *domain_.find_sub_domain(*id), identity, places);
            if (const auto ids = read_bift_ids(reader_, keys))
                std::tie(identity.bift_ids[bsl], places.bift_ids[bsl]) = *ids;
        }
    }

    void read_attachments(const Field& field, Router& router, const RouterFields& fields) {
        for (const auto& [key, value] : reader_.entries(field)) {
            const Service* service = find_service(reader_, {"a service's name", key}, domain_);
            if (service == nullptr)
                continue;
            const std::string label = "service " + quote(key->text);
            const Mapping keys = reader_.mapping({label, value}, {"source", "access"});
            const bool needs_source = domain_.owner_of(service->sub_domain) == nullptr;
            const Field source = needs_source ? keys.required("source") : keys.optional("source");
            router.services[service->name] = {
                addresses_.service_source(source, router.source).value_or(router.source),
                interfaces(keys.optional("access"))};
            if (service->is_ethernet && !fields.in(service->sub_domain).bfr_id)
                reader_.report({"", key}, "router {} needs a bfr-id to be in an Ethernet service",
                               quote(name_));
            if (router.services.size() == BIER_MAX_SERVICES)
                reader_.report({"", key}, "router {} has more than the limit of {} services",
                               quote(name_), BIER_MAX_SERVICES - 1);
        }
    }

    std::optional<std::vector<Cpu>> read_cpus(const Field& field) {
        if (!field)
            return std::nullopt;
        std::vector<Cpu> cpus;
        std::map<Cpu, std::uint32_t> seen;
        for (const Field& item : reader_.list(field)) {
            const auto cpu = reader_.integer<Cpu>(item, 0, 8191);
            if (!cpu)
                continue;
            if (const auto line = line_of_earlier(seen, *cpu, item))
                reader_.report(item, "duplicate CPU {}; it is also on line {}", number(*cpu),
                               *line);
            else if (cpus.size() == BIER_MAX_CPUS)
                reader_.report(item, "router {} has more than the limit of {} CPUs", quote(name_),
                               int{BIER_MAX_CPUS});
            cpus.push_back(*cpu);
        }
        return cpus;
    }

    IsisLeaf read_leaf(const Field& field) {
        const Mapping keys = reader_.mapping(field, {"system-id", "interface"});
        IsisLeaf leaf;
        if (field && domain_.igp.protocol != Protocol::isis)
            reader_.report(field, "isis needs 'igp: {{protocol: isis}}' at the top level");
        if (const auto name = reader_.text(keys.optional("interface"))) {
            leaf.interface = *name;
            if (!is_interface_name(*name))
                reader_.report(keys.optional("interface"), "{} is not an interface name",
                               quote(*name));
        }
        const Field id = keys.optional("system-id");
        const auto text = reader_.text(id);
        const auto octets = parse_hex(text.value_or(""), '.');
        if (octets && octets->size() == sizeof(SystemId)) {
            std::ranges::copy(*octets, leaf.system_id.emplace().begin());
            if (const auto line = line_of_earlier(system_ids_, *octets, id))
                reader_.report(id, "duplicate system-id; it is also on line {}", *line);
        } else if (text) {
            reader_.report(id, "system-id {} is not six octets, as in 0000.0000.0001",
                           quote(*text));
        }
        return leaf;
    }

    std::optional<std::string> interface(const Field& field) {
        const auto name = reader_.text(field);
        if (!name)
            return std::nullopt;
        if (!is_interface_name(*name))
            reader_.report(field,
                           "{} is not an interface name: 1 to 15 bytes, without space, /, : or %",
                           quote(*name));
        else if (*name == "lo" || *name == veth_in_name || *name == veth_out_name ||
                 *name == xfrm_name || name->starts_with(host_peer_stem))
            reader_.report(field, "interface {} cannot be a port", quote(*name));
        else if (const auto line = line_of_earlier(interfaces_, *name, field))
            reader_.report(field, "duplicate interface {}; it is also on line {}", quote(*name),
                           *line);
        else if (interfaces_.size() == BIER_MAX_PORTS + 1)
            reader_.report(field, "router {} has more than the limit of {} interfaces",
                           quote(name_), int{BIER_MAX_PORTS});
        if (has_wildcard(*name))
            reader_.warn(field,
                         "wildcards such as {} are not expanded; list each interface by name",
                         quote(*name));
        warn_of_quotes(reader_, field);
        return std::string(*name);
    }

    std::vector<std::string> interfaces(const Field& field) {
        std::vector<std::string> names;
        for (const Field& item : reader_.list(field))
            if (auto name = interface(item))
                names.push_back(std::move(*name));
        return names;
    }

    const Reader& reader_;
    const Domain& domain_;
    AddressReader addresses_;
    Mapping defaults_;
    std::map<std::vector<std::uint8_t>, std::uint32_t> system_ids_;
    std::string_view name_ = "defaults";
    std::map<std::string_view, std::uint32_t> interfaces_;
};

} // namespace

void RouterNames::add(std::string_view name, RouterFields fields) {
    indexes_.emplace(name, static_cast<RouterIndex>(fields_.size()));
    names_.push_back(name);
    fields_.push_back(std::move(fields));
}

std::optional<RouterIndex> RouterNames::find(const Reader& reader, const Field& field) const {
    const auto name = reader.text(field);
    if (!name)
        return std::nullopt;
    const auto found = indexes_.find(*name);
    if (found != indexes_.end())
        return found->second;
    reader.report(field, "unknown router {}{}", quote(*name),
                  *name == "all" ? "; for every router, write all without brackets"
                                 : reader.suggest(*name, names_));
    return std::nullopt;
}

void RouterNames::require_bfr_id(const Reader& reader, const Field& name, RouterIndex index,
                                 SubDomainId sub_domain) const {
    if (!fields(index).in(sub_domain).bfr_id)
        reader.report(name, "router {} needs a bfr-id to send or receive a flow",
                      quote(name.node->text));
}

RouterNames read_routers(const Reader& reader, const Field& field, const Field& defaults,
                         Domain& domain) {
    RouterNames names;
    RouterReader router_reader(reader, defaults, domain);
    const std::vector<Entry> entries = reader.entries(field);
    // Growing by doubling would take twice the memory. A file with more has an error, as a rule.
    domain.routers.reserve(std::min<std::size_t>(entries.size(), UINT16_MAX));
    for (const Entry& entry : entries) {
        check_name(reader, {"router name", entry.key});
        auto [router, fields] = router_reader.read(entry);
        names.add(entry.key->text, std::move(fields));
        if (!domain.pim && !router.pim.empty())
            domain.pim.emplace();
        domain.routers.push_back(std::move(router));
    }
    if (field && field.node->kind != Node::Kind::scalar && field.node->children.empty())
        reader.report(field, "routers is empty");
    return names;
}

} // namespace bier::config
