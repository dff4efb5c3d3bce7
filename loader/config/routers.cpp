#include <algorithm>
#include <map>

#include <net/if.h>

#include "base/bits.hpp"
#include "base/text.hpp"
#include "bier/tables.h"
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
    RouterReader(const Reader& reader, const Domain& domain)
        : reader_(reader), shortest_(std::ranges::min(domain.sub_domains, {}, &SubDomain::bsl)) {}

    Router read(std::string_view name, const Mapping& keys) {
        name_ = name;
        interfaces_.clear();
        Router router;
        router.name = name;
        router.bfr_id = bfr_id(keys.optional("bfr-id"));
        router.end_bier = own_address(keys.required("end-bier")).value_or(Address{});
        router.source = own_address(keys.optional("source")).value_or(router.end_bier);
        router.core = interfaces(keys.optional("core"));
        router.access = interfaces(keys.optional("access"));
        router.host_interface = interface(keys.optional("host-interface"));
        if (const Field segments = keys.optional("segments"))
            reader_.report(segments, "segments (multihoming) is not supported");
        return router;
    }

private:
    struct Claim {
        std::string_view router;
        std::uint32_t line = 0;
    };

    // Reports the value if another router has it.
    template <typename Value>
    void claim(std::map<Value, Claim>& claims, const Value& value, const Field& field,
               std::string_view what) {
        const Claim& first =
            claims.try_emplace(value, Claim{name_, field.node->position.line}).first->second;
        if (first.router != name_)
            reader_.report(field, "duplicate {} {}; router {} has it on line {}", what,
                           field.node->text, quote(first.router), first.line);
    }

    std::optional<BfrId> bfr_id(const Field& field) {
        const auto id = reader_.integer<BfrId>(field, 1, UINT16_MAX);
        if (!id)
            return std::nullopt;
        claim(bfr_ids_, *id, field, "bfr-id");
        const std::uint32_t highest = max_sets * number(shortest_.bsl);
        if (number(*id) > highest)
            reader_.report(
                field, "bfr-id {} is beyond the {} sets of sub-domain {}; bsl {} reaches {}",
                number(*id), max_sets, number(shortest_.id), number(shortest_.bsl), highest);
        return id;
    }

    std::optional<Address> own_address(const Field& field) {
        const auto address = reader_.address(field);
        if (!address)
            return std::nullopt;
        if (address->is_ipv4() || address->is_multicast() || !address->is_routable())
            reader_.report(field, "{} {} is not a routable IPv6 unicast address", field.name,
                           address->text());
        else
            claim(addresses_, *address, field, "address");
        return address;
    }

    std::optional<std::string> interface(const Field& field) {
        const auto name = reader_.text(field);
        if (!name)
            return std::nullopt;
        if (!is_interface_name(*name))
            reader_.report(field,
                           "{} is not an interface name: 1 to 15 bytes, without space, /, : or %",
                           quote(*name));
        else if (*name == "lo" || *name == finisher_name || *name == finished_name ||
                 name->starts_with(host_peer_stem))
            reader_.report(field, "interface {} cannot be a port", quote(*name));
        else if (const auto line = line_of_earlier(interfaces_, *name, field))
            reader_.report(field, "duplicate interface {}; it is also on line {}", quote(*name),
                           *line);
        else if (interfaces_.size() == BIER_MAX_PORTS + 1)
            reader_.report(field, "router {} has more than the limit of {} interfaces",
                           quote(name_), int{BIER_MAX_PORTS});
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
    SubDomain shortest_;
    std::map<BfrId, Claim> bfr_ids_;
    std::map<Address, Claim> addresses_;
    std::string_view name_;
    std::map<std::string_view, std::uint32_t> interfaces_;
};

} // namespace

void RouterNames::add(std::string_view name, RouterIndex index, bool gives_bfr_id) {
    indexes_.emplace(name, index);
    gives_bfr_id_.push_back(gives_bfr_id);
}

std::optional<RouterIndex> RouterNames::find(const Reader& reader, const Field& field) const {
    const auto name = reader.text(field);
    if (!name)
        return std::nullopt;
    const auto found = indexes_.find(*name);
    if (found != indexes_.end())
        return found->second;
    reader.report(field, "unknown router {}", quote(*name));
    return std::nullopt;
}

std::optional<RouterIndex> RouterNames::find_edge(const Reader& reader, const Field& field) const {
    const auto index = find(reader, field);
    if (index && !gives_bfr_id_.at(number(*index)))
        reader.report(field, "router {} needs a bfr-id to send or receive a flow",
                      quote(field.node->text));
    return index;
}

RouterNames read_routers(const Reader& reader, const Field& field, Domain& domain) {
    RouterNames names;
    RouterReader router_reader(reader, domain);
    for (const auto& [key, value] : reader.entries(field)) {
        if (key->text.empty() || has_control_character(key->text))
            reader.report({"", key}, "router name {} is empty or has a control character",
                          quote(key->text));
        const std::string label = "router " + quote(key->text);
        const Mapping keys =
            reader.mapping({label, value}, {"bfr-id", "end-bier", "source", "core", "access",
                                            "host-interface", "segments"});
        names.add(key->text, static_cast<RouterIndex>(domain.routers.size()),
                  static_cast<bool>(keys.optional("bfr-id")));
        domain.routers.push_back(router_reader.read(key->text, keys));
    }
    if (field && field.node->kind != Node::Kind::scalar && field.node->children.empty())
        reader.report(field, "routers is empty");
    return names;
}

} // namespace bier::config
