#include "router/state.hpp"

#include "base/error.hpp"
#include "kernel/icmp_log.hpp"
#include "kernel/publish.hpp"
#include "kernel/tc_hook.hpp"
#include "kernel/xdp_hook.hpp"
#include "router/discover.hpp"
#include "router/preflight.hpp"
#include "routing/decode.hpp"

namespace bier {
namespace {

// Says so if someone has undone what the manifest remembers.
void check_port(const std::optional<net::Interface>& interface, Port& port) {
    if (port.receives_xdp && kernel::xdp_state(port.ifindex) == kernel::XdpState::absent) {
        port.receives_xdp = false;
        port.reason = "the XDP program was detached; apply again";
    }
    if (!interface)
        port.reason = "the interface is gone; apply again";
    else if (!kernel::find_tc_program(port.ifindex))
        port.reason = "the tc filter was removed; apply again";
}

} // namespace

std::optional<Published> read_published(const kernel::Datapath& datapath) {
    const auto text = kernel::read_manifest(datapath);
    if (!text)
        return std::nullopt;
    Published published{parse_manifest(*text), kernel::read_tables(datapath)};
    published.tables.slots.ports = published.manifest.port_slots;
    published.tables.slots.neighbors = published.manifest.neighbor_slots;
    decode_slots(published.tables, published.manifest.outline, published.tables.slots);
    return published;
}

State read_state() {
    require_privileges();
    const Fd lock = lock_router(Access::read);
    net::Netlink netlink;
    const auto datapath = find_datapath(netlink);
    auto published = datapath ? read_published(*datapath) : std::nullopt;
    if (!datapath || !published)
        fail("no router runs in this network namespace; start one with 'bierctl apply'");

    State state;
    state.manifest = std::move(published->manifest);
    state.bifts = decode_bifts(published->tables, state.manifest.outline);
    state.flows = decode_flows(published->tables, state.manifest.outline);
    const auto& [keys, flows] = published->tables.flows;
    for (std::size_t i = 0; i < keys.size(); i++)
        state.max_payloads[from_wire(keys[i], state.manifest.outline)] = flows[i].max_payload;
    state.icmp_log = kernel::read_icmp_log(*datapath);
    state.counters = kernel::read_counters(*datapath, published->tables.slots);
    for (Port& port : state.manifest.ports) {
        const auto interface = net::find_interface(netlink, port.ifindex);
        state.tx_dropped[port.name] = interface ? interface->tx_dropped : 0;
        check_port(interface, port);
    }
    return state;
}

} // namespace bier
