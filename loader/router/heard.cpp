#include "router/heard.hpp"

#include <algorithm>

#include "base/clock.hpp"

namespace bier::router {
namespace {

Heard heard_by(const std::vector<bier_session>& sessions, Digest own) {
    Heard heard{BIER_LIVENESS_UNANSWERED, false, {}, {}, 0};
    for (const bier_session& session : sessions) {
        heard.state = together(heard.state, static_cast<bier_liveness_state>(session.state));
        heard.is_bfds_word = heard.is_bfds_word || session.is_bfds_word != 0;
        heard.failures += session.failures;
    }
    if (const bier_session& latest = std::ranges::max(sessions, {}, &bier_session::heard);
        latest.heard != 0) {
        heard.age = since_boot() - std::chrono::nanoseconds(latest.heard);
        heard.agrees = Digest{latest.digest} == own;
    }
    return heard;
}

} // namespace

bier_liveness_state together(bier_liveness_state one, bier_liveness_state other) {
    static constexpr std::array precedence{BIER_LIVENESS_UP, BIER_LIVENESS_HELD_DOWN,
                                           BIER_LIVENESS_SILENT, BIER_LIVENESS_UNKNOWN};
    return std::ranges::find(precedence, one) <= std::ranges::find(precedence, other) ? one : other;
}

std::map<std::string, Heard> read_heard(const kernel::Datapath& datapath,
                                        const routing::PlanOutline& outline, bool has_daemon) {
    std::map<std::string, Heard> heard;
    std::map<Address, std::string> names;
    for (const routing::Neighbor& neighbor : outline.neighbors) {
        heard.try_emplace(neighbor.name);
        names.emplace(neighbor.bfr_prefix, neighbor.name);
    }
    if (!has_daemon || datapath.find_map("liveness") == nullptr)
        return heard;
    std::map<std::string, std::vector<bier_session>> sessions;
    for (const auto& [place, session] : kernel::LivenessTable(datapath).sessions())
        if (const auto name = names.find(kernel::key_of(session).bfr_prefix); name != names.end())
            sessions[name->second].push_back(session);
    for (const auto& [name, its_own] : sessions)
        heard[name] = heard_by(its_own, outline.digest);
    return heard;
}

} // namespace bier::router
