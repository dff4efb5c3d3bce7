#include <algorithm>

#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {

void read_services(const Reader& reader, const Field& field, Domain& domain) {
    for (const auto& [key, value] : reader.entries(field)) {
        check_name(reader, {"service name", key});
        const std::string label = "service " + quote(key->text);
        const Mapping keys = reader.mapping({label, value}, {"type", "sub-domain"});
        const Service service{std::string(key->text),
                              reader.one_of(keys.optional("type"), {"ip", "ethernet"}) ==
                                  "ethernet",
                              read_sub_domain_id(reader, keys.optional("sub-domain"), domain)
                                  .value_or(domain.sub_domains.front().id)};
        if (const Service* owner = domain.owner_of(service.sub_domain))
            reader.report(
                {"", key},
                "sub-domain {} has no outer source to tell services apart, and {} uses it",
                number(service.sub_domain), quote(owner->name));
        domain.services.push_back(service);
    }
    std::ranges::sort(domain.services, {}, &Service::name);
}

} // namespace bier::config
