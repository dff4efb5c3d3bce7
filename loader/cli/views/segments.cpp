// `show segments` and `show igp`.
#include "cli/views/views.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "cli/views/table.hpp"
#include "daemon/control.hpp"
#include "routing/plan/election.hpp"

namespace bier::cli {
namespace {

std::string_view state_name(const routing::Segment& segment, const routing::Port& port) {
    if (!port.is_up)
        return "down";
    if (segment.is_lan() && !segment.is_open)
        return std::ranges::any_of(segment.members,
                                   [&](const routing::Member& one) {
                                       return one.lan && one.lan->mac == port.mac &&
                                              one.lan->ifindex == port.ifindex && !one.is_eligible;
                                   })
                   ? "spare"
                   : "joining";
    if (!segment.esi && !segment.is_lan())
        return "listening";
    return segment.is_open ? "open" : "joining";
}

std::string_view state_name(const routing::Member& member) {
    if (!member.is_alive)
        return "unreachable";
    return member.is_eligible ? "eligible" : "waiting";
}

std::vector<unsigned> tags_in(const routing::Tags& won, std::optional<routing::Tag> fixed = {}) {
    std::vector<unsigned> tags;
    for (unsigned tag = 0; tag < won.size(); tag++)
        if (won[tag] && (!fixed || tag == number(*fixed)))
            tags.push_back(tag);
    return tags;
}

std::string share_text(const Json& segment, const Json& won) {
    constexpr std::size_t examples = 4;
    if (won.is_null())
        return "";
    const std::vector<unsigned> tags = won;
    if (tags.empty())
        return "nothing";
    if (!segment["tag"].is_null() || tags.size() == BIER_TAGS)
        return "all";
    return fmt::format("{} of {} {}: {}, ...", tags.size(), int{BIER_TAGS},
                       segment["carving"] == "vlan" ? "VLANs" : "group tags",
                       fmt::join(std::span(tags).first(std::min(examples, tags.size())), ", "));
}

Json member_json(const routing::Member& member, const routing::Segment& segment, Election election,
                 std::optional<routing::Tag> fixed) {
    const auto& lan = member.lan;
    return {{"name", member.name},
            {"address", member.address.text()},
            {"bfr-id", member.bfr_ids.empty() ? Json() : Json(member.bfr_ids.begin()->second)},
            {"learned-from", lan ? "lan" : protocol_names.at(number(segment.learned_from))},
            {"state", state_name(member)},
            {"tags",
             tags_in(lan ? lan->share.delivers : forwarded_by(member.address, segment, election),
                     fixed)},
            {"mac", lan ? Json(lan->mac.text()) : Json()},
            {"ingress-tags", lan ? Json(tags_in(lan->share.sends)) : Json()}};
}

} // namespace

Json segments_json(const router::State& state) {
    const routing::PlanOutline& outline = state.manifest.outline;
    Json list = Json::array();
    for (const routing::Segment& segment : state.manifest.segments) {
        const Multihoming settings =
            segment.is_lan() ? Multihoming{Election::hrw} : outline.settings.multihoming;
        const routing::Port& port =
            *std::ranges::find(state.manifest.ports, segment.port, &routing::Port::name);
        const auto fixed = fixed_tag(
            settings.carving, port,
            outline.services.at(outline.service_index(port.service).value_or(0)).is_ethernet);
        const std::string esi = segment.esi ? segment.esi->text() : "";
        Json members = Json::array();
        for (const routing::Member& member : segment.members)
            members.push_back(member_json(member, segment, settings.election, fixed));
        list.push_back({{"interface", segment.port},
                        {"service", or_null(port.service)},
                        {"esi", or_null(esi)},
                        {"esi-from", esi_origin_names.at(number(segment.origin))},
                        {"state", state_name(segment, port)},
                        {"election", election_names.at(number(settings.election))},
                        {"carving", carving_names.at(number(settings.carving))},
                        {"tag", or_null(fixed)},
                        {"members", std::move(members)}});
    }
    return {{"segments", list}};
}

std::string segments_text(const router::State& state) {
    std::string text;
    for (const Json shown = segments_json(state); const Json& segment : shown["segments"]) {
        const auto word = [&](const char* key) { return segment[key].get<std::string>(); };
        Table table({"Member", "Address", ">BFR-id", "Learned from", "State", "Forwards",
                     "Takes into the domain"});
        for (const Json& member : segment["members"])
            table.add({member["name"], member["address"],
                       member["bfr-id"].is_null() ? "-" : member["bfr-id"].dump(),
                       member["learned-from"], member["state"], share_text(segment, member["tags"]),
                       share_text(segment, member["ingress-tags"])});
        const std::string kind =
            word("esi-from") == "lan"
                ? "a shared LAN"
                : fmt::format("ESI {} ({})", segment["esi"].is_null() ? "unknown" : word("esi"),
                              word("esi-from"));
        text +=
            fmt::format("{}{}: {}, {}, {} by {}{}\n{}", text.empty() ? "" : "\n", word("interface"),
                        word("state"), kind, word("election"), word("carving"),
                        segment["tag"].is_null() ? "" : ", tag " + segment["tag"].dump(),
                        table.empty() ? "" : table.text());
    }
    return text.empty() ? "No port is on a segment.\n" : text;
}

Json igp_json(const router::State& state) {
    return state.has_daemon ? Json::parse(daemon::ask_for_status("igp"))
                            : Json{{"protocol", nullptr}};
}

std::string igp_text(const router::State& state) {
    const Json igp = igp_json(state);
    if (igp["protocol"].is_null())
        return "No IGP is in use.\n";
    Table table({"Protocol", "Session", ">Database", ">Malformed", ">Refused", ">Problems"});
    table.add({igp["protocol"], igp["up"] == true ? "up" : "down", igp["entries"].dump(),
               igp["malformed"].dump(), igp["refused"].dump(), igp["problems"].dump()});
    std::string text = table.text();
    for (const Json& one : igp.value("passed-over", Json::array()))
        text += fmt::format("{}: {}\n", one["is-problem"] == true ? "problem" : "note",
                            one["reason"].get<std::string>());
    return text;
}

} // namespace bier::cli
