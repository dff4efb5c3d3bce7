#include "router/state.hpp"

#include "base/error.hpp"
#include "kernel/publish.hpp"
#include "kernel/recent.hpp"
#include "kernel/tc_hook.hpp"
#include "kernel/xdp_hook.hpp"
#include "router/locks.hpp"
#include "router/preflight.hpp"
#include "routing/tables/decode.hpp"

namespace bier::router {
namespace {

[[noreturn]] void fail_without_router() {
    fail("no router runs in this network namespace; start one with 'bierctl apply'");
}

// Says so if someone has undone what the manifest remembers.
void check_port(const std::optional<net::Interface>& interface, routing::Port& port) {
    port.is_up = interface && interface->is_up();
    if (port.ifindex == IfIndex{}) // the daemon waits for it
        return;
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

kernel::Datapath open_router(net::Netlink& netlink) {
    auto datapath = find_datapath(netlink);
    if (!datapath)
        fail_without_router();
    return std::move(*datapath);
}

State read_state() {
    require_privileges();
    const Fd lock = lock_router(Access::read);
    net::Netlink netlink;
    const kernel::Datapath datapath = open_router(netlink);
    auto published = read_published(datapath);
    if (!published)
        fail_without_router();

    State state;
    state.manifest = std::move(published->manifest);
    state.bifts = decode_bifts(published->tables, state.manifest.outline);
    state.backups = decode_backups(published->tables);
    state.has_daemon = is_instance_running(InstanceLock::daemon);
    state.heard = read_heard(datapath, state.manifest.outline, state.has_daemon);
    state.flows = decode_flows(published->tables, state.manifest.outline);
    const auto& [keys, flows] = published->tables.flows;
    for (std::size_t i = 0; i < keys.size(); i++)
        state.max_payloads[routing::from_wire(keys[i], state.manifest.outline)] =
            flows[i].max_payload;
    state.icmp_log = kernel::read_icmp_log(datapath);
    state.counters = kernel::read_counters(datapath, published->tables.slots);
    const bier_active active = datapath.active();
    for (routing::Port& port : state.manifest.ports) {
        const auto interface =
            port.ifindex != IfIndex{} ? net::find_interface(netlink, port.ifindex) : std::nullopt;
        if (active.port_failed[number(state.manifest.port_slots.at(port.name))] != 0)
            state.failed_ports.insert(port.ifindex);
        state.tx_dropped[port.name] = interface ? interface->tx_dropped : 0;
        check_port(interface, port);
    }
    return state;
}

std::optional<kernel::Datapath> find_datapath(net::Netlink& netlink) {
    if (const auto anchor = net::find_interface(netlink, veth_out_name))
        if (auto program = kernel::find_tc_program(anchor->ifindex))
            return kernel::Datapath::of(std::move(*program));
    // Someone may have deleted that veth under a running router.
    for (const net::Interface& interface : net::list_interfaces(netlink))
        if (auto program = kernel::find_tc_program(interface.ifindex))
            return kernel::Datapath::of(std::move(*program));
    return std::nullopt;
}

} // namespace bier::router
