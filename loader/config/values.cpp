#include "config/values.hpp"

#include <bit>

#include "base/text.hpp"

namespace bier::config {

std::optional<Bsl> read_bsl(const Reader& reader, const Field& field) {
    const auto bits = reader.integer<std::uint32_t>(field, 1, UINT16_MAX);
    if (!bits)
        return std::nullopt;
    if (*bits > BIER_MAX_BSL && std::has_single_bit(*bits))
        reader.report(field, "bsl {} does not fit in an IPv6 option; the longest is 1024", *bits);
    else if (*bits < 64 || !std::has_single_bit(*bits))
        reader.report(field, "bsl must be 64, 128, 256, 512 or 1024, not {}", *bits);
    else
        return static_cast<Bsl>(*bits);
    return std::nullopt;
}

std::optional<std::pair<BiftIds, Field>> read_bift_ids(const Reader& reader, const Mapping& keys) {
    const Field ibu = keys.optional("ibu");
    const Field given = keys.optional("bift-id");
    if (ibu && given)
        reader.report(given, "give ibu or bift-id, not both");
    // draft-ietf-bier-non-mpls-bift-encoding section 6.
    if (const auto index = reader.integer<std::uint32_t>(ibu, 0, max_bift_id >> 8))
        return std::pair(BiftIds{BiftId{*index << 8}}, ibu);
    if (!given || given.node->kind != Node::Kind::list) {
        const auto base = reader.integer<BiftId>(given, 0, max_bift_id);
        return base ? std::optional(std::pair(BiftIds{*base}, given)) : std::nullopt;
    }
    BiftIds ids;
    for (const Field& item : reader.list(given))
        if (const auto id = reader.integer<BiftId>(item, 0, max_bift_id))
            ids.listed.push_back(*id);
    if (given.node->children.empty())
        reader.report(given, "bift-id is an empty list");
    return ids.listed.empty() ? std::nullopt : std::optional(std::pair(ids, given));
}

std::vector<BfrIdRange> read_bfr_ids(const Reader& reader, const Field& field) {
    std::vector<BfrIdRange> ranges;
    for (const Field& item : reader.list(field)) {
        const auto text = reader.text(item);
        if (!text)
            continue;
        const auto end_of = [&](std::string_view part) {
            Node node = *item.node;
            node.text = part;
            return reader.integer<BfrId>({"a BFR-id", &node}, 1, UINT16_MAX);
        };
        const auto dash = text->find('-', 1);
        const auto first = end_of(text->substr(0, dash));
        const auto last = dash == std::string_view::npos ? first : end_of(text->substr(dash + 1));
        if (first && last && *first > *last)
            reader.report(item, "the range {} runs backwards", quote(*text));
        else if (first && last)
            ranges.push_back({*first, *last});
    }
    return ranges;
}

std::optional<SubDomainId> read_sub_domain_id(const Reader& reader, const Field& field,
                                              const Domain& domain) {
    const auto id = reader.integer<SubDomainId>(field, 0, UINT8_MAX);
    if (!id || domain.find_sub_domain(*id) != nullptr)
        return id;
    reader.report(field, "unknown sub-domain {}", number(*id));
    return std::nullopt;
}

void check_name(const Reader& reader, const Field& field) {
    if (field.node->text.empty() || has_control_character(field.node->text))
        reader.report(field, "{} {} is empty or has a control character", field.name,
                      quote(field.node->text));
    warn_of_quotes(reader, field);
}

void warn_of_quotes(const Reader& reader, const Field& field) {
    if (has_typographic_quote(field.node->text))
        reader.warn(field, "the typographic quotes in {} are part of the name; write plain quotes",
                    quote(field.node->text));
}

const Service* find_service(const Reader& reader, const Field& field, const Domain& domain) {
    const auto name = reader.text(field);
    const Service* service = name ? domain.find_service(*name) : nullptr;
    if (name && service == nullptr)
        reader.report(field, "unknown service {}{}", quote(*name),
                      reader.suggest(*name, domain.services, &Service::name));
    return service;
}

} // namespace bier::config
