#include "cli/forwarding_view.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "base/bits.hpp"
#include "cli/table.hpp"

namespace bier::cli {
namespace {

std::string bfer_name(const Names& names, BfrId id) {
    const auto found = names.bfers.find(id);
    return found != names.bfers.end() ? found->second : fmt::format("bfr-id {}", number(id));
}

std::vector<std::string> receivers_of(const IngressFlow& flow, const Names& names) {
    std::vector<std::string> receivers;
    receivers.reserve(flow.to.size());
    for (const BfrId id : flow.to)
        receivers.push_back(bfer_name(names, id));
    return receivers;
}

// A hexadecimal number as wide as the set's highest BFR-id needs, with position 1 on the right.
class Mask {
public:
    explicit Mask(const Bift& bift) : bsl_(bift.bsl) {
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
std::map<NeighborIndex, std::string> fbms_of(const Bift& bift) {
    std::map<NeighborIndex, Mask> masks;
    for (const auto& [bfr_id, neighbors] : bift.entries)
        for (const NeighborIndex neighbor : neighbors)
            masks.try_emplace(neighbor, bift).first->second.set(bfr_id);
    std::map<NeighborIndex, std::string> texts;
    for (const auto& [neighbor, mask] : masks)
        texts.emplace(neighbor, mask.text());
    return texts;
}

std::string bift_text(const Bift& bift, const Names& names) {
    const bool has_interfaces = !names.interfaces.empty();
    Table table(
        {">BFR-id", "BFER", "F-BM", "BFR-NBR", "End.BIER", has_interfaces ? "Interface" : ""});
    const auto fbms = fbms_of(bift);
    for (const auto& [bfr_id, neighbors] : bift.entries) {
        std::string id = std::to_string(number(bfr_id));
        std::string bfer = bfer_name(names, bfr_id);
        if (bfr_id == names.bfr_id)
            table.add({id, bfer, Mask(bift).set(bfr_id).text(), "(local)"});
        else if (neighbors.empty())
            table.add({id, bfer, "-", "(no path)"});
        for (const NeighborIndex index : neighbors) {
            const Neighbor& neighbor = names.neighbors.at(number(index));
            table.add({std::exchange(id, ""), std::exchange(bfer, ""), fbms.at(index),
                       neighbor.name, neighbor.end_bier.text(),
                       has_interfaces ? names.interfaces.at(number(index)) : ""});
        }
    }
    return fmt::format("Sub-domain {}, BSL {}, SI {}, BIFT-id {} ({:#x})\n{}",
                       number(bift.sub_domain), number(bift.bsl), number(bift.si), number(bift.id),
                       number(bift.id), table.text());
}

} // namespace

Json identity_json(const Names& names, const Address& end_bier, const Address& source) {
    return {{"node", names.node},
            {"bfr-id", names.bfr_id ? Json(*names.bfr_id) : Json()},
            {"end-bier", end_bier.text()},
            {"source", source.text()}};
}

std::string identity_text(const Names& names, const Address& end_bier, const Address& source) {
    return fmt::format("Router {}, {}, End.BIER {}, source {}\n", names.node,
                       names.bfr_id ? fmt::format("BFR-id {}", number(*names.bfr_id)) : "no BFR-id",
                       end_bier.text(), source.text());
}

Json key_json(const Bift& bift) {
    return {
        {"sub-domain", bift.sub_domain}, {"bsl", bift.bsl}, {"si", bift.si}, {"bift-id", bift.id}};
}

Json key_json(const FlowKey& flow) {
    return {{"group", flow.group.text()},
            {"source", flow.source ? Json(flow.source->text()) : Json()}};
}

Json bifts_json(const std::vector<Bift>& bifts, const Names& names) {
    Json list = Json::array();
    for (const Bift& bift : bifts) {
        Json entries = Json::array();
        for (const auto& [bfr_id, neighbors] : bift.entries) {
            Json choices = bfr_id == names.bfr_id ? Json::array({names.node}) : Json::array();
            for (const NeighborIndex neighbor : neighbors)
                choices.push_back(names.neighbors.at(number(neighbor)).name);
            entries.push_back({{"bfr-id", bfr_id},
                               {"bfer", bfer_name(names, bfr_id)},
                               {"neighbors", std::move(choices)}});
        }
        list.emplace_back(key_json(bift))["entries"] = std::move(entries);
    }
    return list;
}

std::string bifts_text(const std::vector<Bift>& bifts, const Names& names) {
    std::string text;
    for (const Bift& bift : bifts)
        text += (text.empty() ? "" : "\n") + bift_text(bift, names);
    return text.empty() ? "No router has a BFR-id.\n" : text;
}

Json flows_json(const std::vector<IngressFlow>& flows, const Names& names) {
    Json list = Json::array();
    for (const IngressFlow& flow : flows) {
        Json& item = list.emplace_back(key_json(flow.key));
        item["sub-domain"] = flow.sub_domain;
        item["to"] = receivers_of(flow, names);
    }
    return list;
}

std::string flows_text(const std::vector<IngressFlow>& flows, const Names& names) {
    Table table({"Group", "Source", ">Sub-domain", "To"});
    for (const IngressFlow& flow : flows)
        table.add({flow.key.group.text(), flow.key.source ? flow.key.source->text() : "*",
                   std::to_string(number(flow.sub_domain)),
                   fmt::to_string(fmt::join(receivers_of(flow, names), ", "))});
    return table.empty() ? "No flow enters here.\n" : table.text();
}

} // namespace bier::cli
