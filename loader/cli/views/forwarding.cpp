// BIFTs and flows, as both `plan` and `show` print them.
#include "cli/views/views.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <nlohmann/json.hpp>

#include "base/bits.hpp"
#include "cli/views/table.hpp"

namespace bier::cli {
namespace {

// Empty for a static BFR-id.
std::string bfer_name(const routing::PlanOutline& outline, SubDomainId sub_domain, BfrId id) {
    const auto& bfers = outline.sub_domains.at(sub_domain).bfers;
    const auto found = bfers.find(id);
    return found != bfers.end() ? found->second : "";
}

struct Receivers {
    std::vector<std::string> names;
    std::vector<BfrId> unnamed;
};

Receivers receivers_of(const routing::IngressFlow& flow, const routing::PlanOutline& outline) {
    Receivers receivers;
    for (const BfrId id : flow.to)
        if (std::string name = bfer_name(outline, flow.sub_domain, id); !name.empty())
            receivers.names.push_back(std::move(name));
        else
            receivers.unnamed.push_back(id);
    return receivers;
}

// A hexadecimal number as wide as the set's highest BFR-id needs, with position 1 on the right.
class Mask {
public:
    explicit Mask(const routing::Bift& bift) : bsl_(bift.bsl) {
        if (!bift.entries.empty())
            nibbles_.resize((position_of(bift.entries.back().bfr_id, bsl_) + 3) / 4);
    }

    Mask& set(BfrId id) {
        const std::uint32_t bit = position_of(id, bsl_) - 1;
        nibbles_.at(nibbles_.size() - 1 - (bit / 4)) |= 1U << (bit % 4);
        return *this;
    }

    [[nodiscard]] std::string text() const {
        return fmt::format("0x{:x}", fmt::join(nibbles_, ""));
    }

private:
    Bsl bsl_;
    std::vector<unsigned> nibbles_;
};

// As in RFC 8279 figure 6: all that a neighbour leads to, whichever table the entropy picks.
std::map<NeighborIndex, std::string> fbms_of(const routing::Bift& bift) {
    std::map<NeighborIndex, Mask> masks;
    for (const auto& [bfr_id, neighbors] : bift.entries)
        for (const NeighborIndex neighbor : neighbors)
            masks.try_emplace(neighbor, bift).first->second.set(bfr_id);
    std::map<NeighborIndex, std::string> texts;
    for (const auto& [neighbor, mask] : masks)
        texts.emplace(neighbor, mask.text());
    return texts;
}

// A relay's F-BM is its whole block.
void add_block_fbms(const routing::Bift& bift, std::map<NeighborIndex, std::string>& fbms) {
    for (const auto& [bfr_ids, relays] : bift.blocks) {
        Mask mask(bift);
        for (const BfrId id : bfr_ids)
            mask.set(id);
        for (const BfrId relay : relays)
            for (const NeighborIndex neighbor :
                 std::ranges::lower_bound(bift.entries, relay, {}, &routing::BiftEntry::bfr_id)
                     ->neighbors)
                fbms[neighbor] = mask.text();
    }
}

std::string bift_text(const routing::Bift& bift, const routing::PlanOutline& outline,
                      const std::vector<std::string>& interfaces) {
    Table table({">BFR-id", "BFER", "F-BM", "BFR-NBR", outline.bfr_prefix_name(), "Interface",
                 ">Its BIFT-id"});
    auto fbms = fbms_of(bift);
    add_block_fbms(bift, fbms);
    for (const auto& [bfr_id, neighbors] : bift.entries) {
        std::string id = std::to_string(number(bfr_id));
        std::string bfer = bfer_name(outline, bift.sub_domain, bfr_id);
        if (bfer.empty())
            bfer = "(static)";
        if (bfr_id == bift.own)
            table.add({id, bfer, Mask(bift).set(bfr_id).text(), "(local)"});
        else if (neighbors.empty())
            table.add({id, bfer, "-", "(no path)"});
        for (const NeighborIndex index : neighbors) {
            const routing::Neighbor& neighbor = outline.neighbors.at(number(index));
            const auto theirs = bift.sent_as.find(index);
            table.add({std::exchange(id, ""), std::exchange(bfer, ""), fbms.at(index),
                       neighbor.name, neighbor.bfr_prefix.text(),
                       interfaces.empty() ? "" : interfaces.at(number(index)),
                       theirs != bift.sent_as.end() ? std::to_string(number(theirs->second)) : ""});
        }
    }
    return fmt::format("Sub-domain {}, BSL {}, SI {}, BIFT-id {} ({:#x})\n{}",
                       number(bift.sub_domain), number(bift.bsl), number(bift.si), number(bift.id),
                       number(bift.id), table.text());
}

} // namespace

Json identity_json(const routing::PlanOutline& outline) {
    return {{"node", outline.node},
            {"bfr-id", or_null(outline.bfr_id)},
            {"end-bier", outline.bfr_prefix.text()},
            {"bfr-prefix", outline.bfr_prefix.text()},
            {"source", outline.services.front().source.text()}};
}

std::string identity_text(const routing::PlanOutline& outline) {
    return fmt::format("Router {}, {}, {} {}, source {}\n", outline.node,
                       outline.bfr_id ? fmt::format("BFR-id {}", number(*outline.bfr_id))
                                      : "no BFR-id",
                       outline.bfr_prefix_name(), outline.bfr_prefix.text(),
                       outline.services.front().source.text());
}

Json key_json(const routing::Bift& bift) {
    return {
        {"sub-domain", bift.sub_domain}, {"bsl", bift.bsl}, {"si", bift.si}, {"bift-id", bift.id}};
}

Json key_json(const FlowKey& flow) {
    return {{"group", flow.is_flood() ? Json() : Json(flow.group_text())},
            {"source", flow.source ? Json(flow.source->text()) : Json()},
            {"service", or_null(flow.service)}};
}

Json bifts_json(const std::vector<routing::Bift>& bifts, const routing::PlanOutline& outline) {
    Json list = Json::array();
    for (const routing::Bift& bift : bifts) {
        Json entries = Json::array();
        for (const auto& [bfr_id, neighbors] : bift.entries) {
            Json choices = bfr_id == bift.own ? Json::array({outline.node}) : Json::array();
            for (const NeighborIndex neighbor : neighbors)
                choices.push_back(outline.neighbors.at(number(neighbor)).name);
            entries.push_back({{"bfr-id", bfr_id},
                               {"bfer", or_null(bfer_name(outline, bift.sub_domain, bfr_id))},
                               {"neighbors", std::move(choices)}});
        }
        Json& item = list.emplace_back(key_json(bift));
        item["neighbor-bift-ids"] = Json::object();
        for (const auto& [neighbor, id] : bift.sent_as)
            item["neighbor-bift-ids"][outline.neighbors.at(number(neighbor)).name] = id;
        item["entries"] = std::move(entries);
        item["blocks"] = Json::array();
        for (const auto& [bfr_ids, relays] : bift.blocks)
            item["blocks"].push_back({{"bfr-ids", bfr_ids}, {"relays", relays}});
    }
    return list;
}

std::string bifts_text(const std::vector<routing::Bift>& bifts, const routing::PlanOutline& outline,
                       const std::vector<std::string>& interfaces) {
    std::string text;
    for (const routing::Bift& bift : bifts)
        text += (text.empty() ? "" : "\n") + bift_text(bift, outline, interfaces);
    return text.empty() ? "No router has a BFR-id.\n" : text;
}

Json flows_json(const std::vector<routing::IngressFlow>& flows, const routing::PlanOutline& outline,
                const MaxPayloads& limits) {
    Json list = Json::array();
    for (const routing::IngressFlow& flow : flows) {
        const auto [names, unnamed] = receivers_of(flow, outline);
        Json& item = list.emplace_back(key_json(flow.key));
        item["sub-domain"] = flow.sub_domain;
        item["to"] = names;
        item["to-bfr-ids"] = unnamed;
        item["esp-spi"] = or_null(flow.spi);
        if (const auto limit = limits.find(flow.key); limit != limits.end())
            item["max-payload"] = limit->second;
    }
    return list;
}

std::string flows_text(const std::vector<routing::IngressFlow>& flows,
                       const routing::PlanOutline& outline, const MaxPayloads& limits) {
    Table table({"Service", "Group", "Source", ">Sub-domain", ">Max payload", "ESP SPI", "To"});
    for (const routing::IngressFlow& flow : flows) {
        auto [names, unnamed] = receivers_of(flow, outline);
        constexpr std::size_t most_names = 8;
        if (names.size() > most_names)
            names = {fmt::format("{} routers: BFR-ids {}", flow.to.size(), ranges_text(flow.to))};
        else if (!unnamed.empty())
            names.push_back("BFR-ids " + ranges_text(unnamed));
        const auto limit = limits.find(flow.key);
        table.add({flow.key.service,
                   flow.key.is_flood() ? "(flooded frames)" : flow.key.group_text(),
                   flow.key.source ? flow.key.source->text() : "*",
                   std::to_string(number(flow.sub_domain)),
                   limit != limits.end() ? std::to_string(limit->second) : "",
                   flow.spi ? fmt::format("{:#x}", number(*flow.spi)) : "",
                   fmt::to_string(fmt::join(names, ", "))});
    }
    return table.empty() ? "No flow enters here.\n" : table.text();
}

} // namespace bier::cli
