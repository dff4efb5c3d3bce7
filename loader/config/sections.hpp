// One reader for each section of the domain file. Each may rely on those declared before it.
#pragma once

#include <unordered_map>

#include "config/values.hpp"

namespace bier::config {

// Where the values of an Identity stand in the file, for the checks that span routers.
struct IdentityFields {
    Field bfr_id;
    Field bfr_prefix; // or `end-bier`, where that stands for it
    Field static_bfr_ids;
    std::map<Bsl, Field> bift_ids;
};

struct RouterFields : IdentityFields {
    std::map<SubDomainId, IdentityFields> identities;
    Field segments{};
    Position name{};

    [[nodiscard]] const IdentityFields& in(SubDomainId sub_domain) const {
        const auto found = identities.find(sub_domain);
        return found != identities.end() ? found->second : *this;
    }
};

class RouterNames {
public:
    void add(std::string_view name, RouterFields fields);
    [[nodiscard]] const RouterFields& fields(RouterIndex index) const {
        return fields_.at(number(index));
    }
    [[nodiscard]] std::optional<RouterIndex> find(const Reader& reader, const Field& field) const;
    // A BFR-id that is wrong counts too; it is reported once, where it stands.
    void require_bfr_id(const Reader& reader, const Field& name, RouterIndex index,
                        SubDomainId sub_domain) const;

private:
    std::unordered_map<std::string_view, RouterIndex> indexes_;
    std::vector<std::string_view> names_;
    std::vector<RouterFields> fields_;
};

std::optional<Prefix> read_group_prefix(const Reader& reader, const Field& field);
Prefixes read_group_prefixes(const Reader& reader, const Field& field);
Multihoming read_multihoming(const Reader& reader, const Field& field);
IgpSettings read_igp(const Reader& reader, const Field& field);
std::optional<ListenerSettings> read_listener_settings(const Reader& reader, const Mapping& keys);
std::optional<PimSettings> read_pim(const Reader& reader, const Field& field, const Domain& domain);
Oam read_oam(const Reader& reader, const Field& field);
Settings read_settings(const Reader& reader, const Mapping& keys);
// Returns where each one's BIFT-ids come from.
std::vector<Field> read_sub_domains(const Reader& reader, const Field& field, Domain& domain);
void read_services(const Reader& reader, const Field& field, Domain& domain);
// These, once the router has its interfaces.
void read_segments(const Reader& reader, const Field& field, Router& router);
void read_router_pim(const Reader& reader, const Mapping& keys, const Domain& domain,
                     Router& router);
std::map<std::string, Prefixes> read_group_boundaries(const Reader& reader, const Field& field,
                                                      const Router& router, const Domain& domain);
std::map<std::string, QuerierVersions> read_queriers(const Reader& reader, const Field& field,
                                                     const Router& router);
std::map<std::string, std::uint32_t> read_igp_interfaces(const Reader& reader, const Field& field,
                                                         const Router& router,
                                                         const Domain& domain);
RouterNames read_routers(const Reader& reader, const Field& field, const Field& defaults,
                         Domain& domain);
void choose_families(const Reader& reader, const std::vector<Field>& sub_domains,
                     const RouterNames& names, Domain& domain);
void check_ids(const Reader& reader, const std::vector<Field>& sub_domains,
               const RouterNames& names, const Domain& domain);
void check_segments(const Reader& reader, const RouterNames& names, const Domain& domain);
void read_links(const Reader& reader, const Field& field, const RouterNames& names, Domain& domain);
void read_flows(const Reader& reader, const Field& field, const RouterNames& names, Domain& domain);
void read_outside_sources(const Reader& reader, const Field& field, const RouterNames& names,
                          Domain& domain);

} // namespace bier::config
