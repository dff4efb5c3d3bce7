#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {
namespace {

bool overlap(const Prefix& a, const Prefix& b) {
    return a.contains(b.address) || b.contains(a.address);
}

void check_source(const Reader& reader, const Field& field, const Prefix& source,
                  const Domain& domain) {
    for (const OutsideSource& other : domain.outside_sources)
        if (overlap(source, other.source))
            return reader.report(field, "source {} overlaps that of {}", source.text(),
                                 quote(other.name));
    for (const Prefix& trusted : domain.settings.trusted_sources)
        if (overlap(source, trusted))
            return reader.report(field, "source {} overlaps trusted-sources", source.text());
    if (domain.settings.end_bier_block && overlap(source, *domain.settings.end_bier_block))
        reader.report(field, "source {} overlaps the end-bier-block", source.text());
}

} // namespace

void read_outside_sources(const Reader& reader, const Field& field, const RouterNames& names,
                          Domain& domain) {
    constexpr std::size_t most = 4096;
    for (const auto& [key, value] : reader.entries(field)) {
        if (domain.outside_sources.size() == most)
            return reader.report({"", key}, "there are more than the limit of {} outside sources",
                                 most);
        check_name(reader, {"the outside source's name", key});
        const std::string label = "outside source " + quote(key->text);
        const Mapping keys =
            reader.mapping({label, value}, {"source", "router", "sub-domain", "bfr-ids"});
        const Field source_field = keys.required("source");
        const Field sub_domain_field = keys.required("sub-domain");
        const auto source = reader.ipv6_prefix(source_field);
        const auto router = names.find(reader, keys.required("router"));
        const auto sub_domain = read_sub_domain_id(reader, sub_domain_field, domain);
        std::optional<std::vector<BfrIdRange>> bfr_ids;
        if (const Field limited = keys.optional("bfr-ids"))
            bfr_ids = read_bfr_ids(reader, limited);
        if (!source || !router || !sub_domain)
            continue;
        // Every router trusts it on core ports, so only the edge filter keeps it to its own router.
        if (!domain.settings.end_bier_block)
            reader.report({"", key}, "an outside source needs end-bier-block to be set");
        if (!encapsulations::of(domain.find_sub_domain(*sub_domain)->encapsulation)
                 .admits_outside_sources)
            reader.report(sub_domain_field, "an outside source needs the encapsulation bierv6");
        check_source(reader, source_field, *source, domain);
        domain.outside_sources.push_back(
            {std::string(key->text), *source, *router, *sub_domain, bfr_ids});
    }
}

} // namespace bier::config
