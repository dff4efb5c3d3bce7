#include "cli/commands/traced_flow.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "bier/hash.h"
#include "cli/common.hpp"
#include "kernel/group_table.hpp"
#include "router/state.hpp"

namespace bier::cli {
namespace {

// Where routers have joined, the table of groups has the file's receivers too.
std::optional<routing::IngressFlow> joined_flow(const routing::PlanOutline& outline,
                                                const FlowKey& packet) {
    net::Netlink netlink;
    const auto table = kernel::GroupTable::of(router::open_router(netlink));
    routing::Groups groups = table ? table->read() : routing::Groups{};
    for (const auto& [id, local] : outline.sub_domains) {
        routing::OutgoingLists& lists =
            groups[routing::groups_id(packet.service, id, local.bsls.front())][packet.group];
        const Address source =
            packet.source && lists.contains(*packet.source) ? *packet.source : Address{};
        if (!lists[source].routers.empty())
            return routing::IngressFlow{packet, id, lists[source].routers, {}};
    }
    return std::nullopt;
}

std::optional<routing::IngressFlow> listed_flow(const router::State& state, const FlowKey& packet) {
    std::optional<routing::IngressFlow> found;
    for (const routing::IngressFlow& flow : state.flows)
        if (flow.key.service == packet.service && flow.key.covers(packet.group) &&
            (!flow.key.source || flow.key.source == packet.source) &&
            (!found || is_more_specific(flow.key, found->key)))
            found = flow;
    return found;
}

} // namespace

Options follow_flow(Options options) {
    const router::State state = router::read_state();
    const routing::PlanOutline& outline = state.manifest.outline;
    const FlowKey packet{composed(options.service),
                         Address::parse(options.group).value_or(Address{}),
                         Address::parse(options.source)};
    if (!outline.service_index(packet.service))
        fail("the router is in no service named {}", quote(packet.service));
    auto flow = joined_flow(outline, packet);
    if (!flow)
        flow = listed_flow(state, packet);
    if (options.targets.empty() && (!flow || flow->to.empty()))
        fail("this router sends {} to no other; name the routers to trace", packet.text());
    if (flow && options.targets.empty())
        for (const BfrId id : flow->to)
            options.targets.push_back(fmt::format("{0}-{0}", number(id)));
    if (flow && !options.sub_domain)
        options.sub_domain = number(flow->sub_domain);
    if (!options.entropy && !packet.source)
        print_warnings({"the path may depend on the sender; give --source"});
    const bier_flow_key key = routing::to_wire(packet, outline);
    options.entropy = options.entropy.value_or(bier_entropy(&key));
    return options;
}

} // namespace bier::cli
