#include "base/text.hpp"
#include "config/sections.hpp"

namespace bier::config {

// The same two routers may be listed more than once: those are parallel links.
void read_links(const Reader& reader, const Field& field, const RouterNames& names,
                Domain& domain) {
    if (!field)
        return;
    constexpr std::uint32_t widest_metric = 0xffffff; // as in IS-IS
    auto& links = domain.links.emplace();
    for (const Field& item : reader.list(field)) {
        Link link;
        Field between{"a link", item.node};
        if (item.node->kind == Node::Kind::mapping) {
            const Mapping keys = reader.mapping(between, {"between", "metric", "destination"});
            if (const auto to =
                    reader.one_of(keys.optional("destination"), {"unicast", "multicast"}))
                link.addressing = to == "unicast" ? Addressing::unicast : Addressing::multicast;
            between = keys.required("between");
            link.metric = reader.integer<std::uint32_t>(keys.optional("metric"), 1, widest_metric)
                              .value_or(link.metric);
        }
        if (!between)
            continue;
        if (between.node->kind != Node::Kind::list || between.node->children.size() != 2) {
            reader.report(between, "a link joins two routers, as in [a, b]");
            continue;
        }
        const auto a = names.find(reader, {"a router's name", between.node->children[0]});
        const auto b = names.find(reader, {"a router's name", between.node->children[1]});
        if (!a || !b)
            continue;
        if (*a == *b)
            reader.report(between, "the link joins router {} to itself",
                          quote(domain.router(*a).name));
        link.a = *a;
        link.b = *b;
        links.push_back(link);
    }
}

} // namespace bier::config
