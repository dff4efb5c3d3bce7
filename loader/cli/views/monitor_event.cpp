#include "cli/views/monitor_event.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/clock.hpp"
#include "encapsulations/encapsulation.hpp"

namespace bier::cli {
namespace {

void add_addresses(Json& json, const char* destination,
                   const std::optional<encapsulations::IpAddresses>& addresses) {
    json["source"] = addresses ? Json(addresses->source.text()) : Json();
    json[destination] = addresses ? Json(addresses->destination.text()) : Json();
}

template <typename Key>
std::string name_in(const std::map<Key, std::string>& names, Key key) {
    const auto found = names.find(key);
    return found != names.end() ? found->second : "";
}

} // namespace

TraceView::TraceView(const router::State& state)
    : option_type_(state.manifest.outline.settings.option_type) {
    const routing::PlanOutline& outline = state.manifest.outline;
    has_vpp_ =
        std::ranges::count(outline.neighbors, BIER_DIALECT_VPP, &routing::Neighbor::dialect) != 0;
    for (const routing::Port& port : state.manifest.ports)
        ports_[port.ifindex] = port.name;
    for (const auto& [name, slot] : state.manifest.neighbor_slots)
        neighbors_[slot] = name;
    for (const routing::Bift& bift : state.bifts) {
        const auto note = [&](NeighborIndex neighbor, BiftId id) {
            sets_.try_emplace({outline.neighbors.at(number(neighbor)).name, id},
                              Set{bift.si, bift.bsl});
        };
        sets_[{"", bift.id}] = {bift.si, bift.bsl};
        for (const auto& [neighbor, id] : bift.sent_as)
            note(neighbor, id);
        if (const auto groups = state.backups.find(bift.id); groups != state.backups.end())
            for (const routing::BackupGroup& group : groups->second)
                note(group.choices.front().via, group.choices.front().bift_id);
    }
}

std::optional<TraceView::Set> TraceView::set_of(const std::string& neighbor, BiftId id) const {
    for (const std::string& name : {neighbor, std::string()})
        if (const auto found = sets_.find({name, id}); found != sets_.end())
            return found->second;
    return std::nullopt;
}

encapsulations::DecodedFrame TraceView::decode(std::span<const std::uint8_t> frame,
                                               const std::string& neighbor) const {
    encapsulations::DecodedFrame decoded = encapsulations::decode_frame(frame, option_type_);
    if (!has_vpp_ || !decoded.bier)
        return decoded;
    // With a BSL code that is one too low, only half of the BitString has been read.
    auto& bits = decoded.bier->bitstring;
    if (const auto set = set_of(neighbor, decoded.bier->bift_id);
        set && number(set->bsl) == bits.size() * 16) {
        protocols::Cursor rest(decoded.contents);
        std::ranges::copy(rest.take(bits.size()), std::back_inserter(bits));
        decoded.payload = encapsulations::read_ip(rest);
        decoded.contents = rest.rest();
    }
    return decoded;
}

Json TraceView::json(const bier_trace& trace, std::span<const std::uint8_t> frame) const {
    const std::string neighbor =
        trace.kind == BIER_TRACE_COPY
            ? name_in(neighbors_, routing::CounterSlot{trace.neighbor_counter})
            : "";
    const auto [bier, payload, contents] = decode(frame, neighbor);
    Json event{{"time", time_text(wall_time_of(trace.time))},
               {"packet", trace.packet},
               {"event", trace_kinds.at(static_cast<std::size_t>(std::countr_zero(trace.kind)))},
               {"interface", or_null(name_in(ports_, IfIndex{trace.ifindex}))},
               {"path", trace.is_xdp != 0 ? "xdp" : "tc"},
               {"neighbor", or_null(neighbor)},
               {"reason", trace.reason != 0 ? Json(kernel::name_of_drop(trace.reason)) : Json()},
               {"length", trace.length},
               {"bier", nullptr}};
    add_addresses(event, "group", payload);
    if (!bier)
        return event;
    Json& header =
        event["bier"] = {{"bift-id", bier->bift_id},
                         {"ttl", bier->ttl},
                         {"entropy", bier->entropy},
                         {"bfir-id", bier->bfir_id},
                         {"bitstring", fmt::format("{:02x}", fmt::join(bier->bitstring, ""))},
                         {"bfr-ids", nullptr}};
    add_addresses(header, "destination", bier->outer);
    if (const auto set = set_of(neighbor, bier->bift_id)) {
        header["bfr-ids"] = Json::array();
        for (const std::uint32_t position : bier->positions())
            header["bfr-ids"].push_back(
                bfr_id_at(set->si, position, static_cast<Bsl>(bier->bitstring.size() * 8)));
    }
    return event;
}

std::string TraceView::text(const Json& event) {
    const auto part = [](const Json& value, std::string_view lead) {
        return value.is_null() ? "" : std::string(lead) + value.get<std::string>();
    };
    std::string line = fmt::format(
        "{} #{} {:3} {:9}{}{}{}", event["time"].get<std::string>().substr(11, 15),
        event["packet"].dump(), event["path"].get<std::string>(), event["event"].get<std::string>(),
        event["interface"].is_null() && event["event"] == "received"
            ? " (local)"
            : part(event["interface"], " "),
        part(event["neighbor"], " to "), part(event["reason"], " as "));
    if (const Json& bier = event["bier"]; !bier.is_null())
        line += fmt::format(", BIFT {}, TTL {}, BFIR {}, {}", bier["bift-id"].dump(),
                            bier["ttl"].dump(), bier["bfir-id"].dump(),
                            bier["bfr-ids"].is_null()
                                ? part(bier["bitstring"], "BitString 0x")
                                : "BFR-ids [" + ranges_text(bier["bfr-ids"]) + "]");
    return fmt::format("{}{}{}, {} bytes\n", line, part(event["source"], ", "),
                       part(event["group"], " > "), event["length"].dump());
}

} // namespace bier::cli
