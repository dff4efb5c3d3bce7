#include "endpoint/leaves.hpp"

#include <thread>

#include "endpoint/control_port.hpp"
#include "joins/sources/overlay.hpp"
#include "kernel/group_table.hpp"

namespace bier::endpoint {
namespace {

std::vector<protocols::gmp::Record>
leaves_for(const std::map<Address, routing::OutgoingLists>& groups) {
    std::vector<protocols::gmp::Record> records;
    for (const auto& [group, lists] : groups)
        if (std::ranges::any_of(lists, [](const auto& one) { return !one.second.ports.empty(); }))
            records.push_back({protocols::gmp::Change::to_include, group});
    return records;
}

} // namespace

void send_leaves(const router::State& state) {
    net::Netlink netlink;
    const auto table = kernel::GroupTable::of(router::open_router(netlink));
    if (!table)
        return;
    routing::Groups all = table->read();
    const routing::PlanOutline& outline = state.manifest.outline;
    const ControlPort port(outline, state.bifts);
    for (const auto& [id, local] : outline.sub_domains) {
        if (!local.bfr_id)
            continue;
        Envelope envelope{
            {}, id, local.bsls.front(), outline.services.front().source, *local.bfr_id};
        envelope.skips_relays = outline.settings.has_relays;
        joins::ServiceFacts facts{
            {"", id, {}, {}}, {{id, envelope.bfir_id, envelope.source}}, {}, {}};
        for (const auto& [other, name] : local.bfers)
            if (!name.empty() && other != local.bfr_id)
                facts.overlay.routers.push_back(other);
        const auto records = leaves_for(all[routing::groups_id("", id, envelope.bsl)]);
        for (const protocols::gmp::Family family : protocols::gmp::families) {
            using enum encapsulations::Proto;
            envelope.proto = family == protocols::gmp::Family::ipv4 ? ipv4 : ipv6;
            for (const auto& report :
                 protocols::gmp::pack(overlay_message(facts, family), records)) {
                port.send(envelope, facts.overlay.routers, protocols::gmp::encode(report));
                std::this_thread::sleep_for(
                    std::chrono::microseconds(100)); // for their sockets' sake
            }
        }
    }
}

} // namespace bier::endpoint
