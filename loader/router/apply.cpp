#include "router/apply.hpp"
#include "net/igp_routes.hpp"

#include <algorithm>
#include <thread>

#include "base/text.hpp"
#include "kernel/active.hpp"
#include "kernel/liveness_table.hpp"
#include "kernel/publish.hpp"
#include "kernel/router_macs.hpp"
#include "router/installer.hpp"
#include "router/locks.hpp"
#include "router/own_veths.hpp"
#include "router/state.hpp"

namespace bier::router {
namespace {

Fd lock_without_daemon() {
    require_privileges();
    Fd lock = lock_router(Access::write);
    if (is_instance_running(InstanceLock::daemon))
        throw DaemonRuns();
    return lock;
}

std::vector<std::string> install_once(Installer& installer, const routing::Plan& plan,
                                      PathChoice choice) {
    if (plan.igp != Protocol::none ||
        std::ranges::any_of(plan.segments,
                            [](const routing::Segment& segment) { return !segment.esi; }))
        fail("router {} learns from {}, which needs the daemon; start it with 'bierctl run'",
             quote(plan.node), plan.igp != Protocol::none ? "an IGP" : "LACP or LLDP");
    if (plan.auto_membership)
        fail("'membership: auto' needs the daemon; start it with 'bierctl run'");
    const std::vector<std::string> late = installer.install(plan, choice, {}).warnings;
    // A daemon that was killed may have left some.
    const kernel::Active active(installer.datapath());
    active.set_failed_ports({});
    active.set_lost_neighbor(false);
    kernel::LivenessTable(installer.datapath()).clear();
    kernel::write_router_macs(installer.datapath(), {});
    std::vector<std::string> warnings = warnings_for(plan, installer.facts());
    warnings.insert(warnings.end(), late.begin(), late.end());
    return warnings;
}

// A relay falls silent while it still forwards, so that those behind it lose nothing.
void hand_over_relaying(const kernel::Datapath& datapath) {
    try {
        const auto text = kernel::read_manifest(datapath);
        const Settings settings = text ? parse_manifest(*text).outline.settings : Settings{};
        if (!settings.has_relays || !settings.liveness.probes)
            return;
        kernel::Active(datapath)->is_leaving = 1;
        std::this_thread::sleep_for(std::min<std::chrono::milliseconds>(
            2 * settings.liveness.detection_time(), std::chrono::seconds(10)));
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): a damaged router must still go
    }
}

} // namespace

std::vector<std::string> apply(const routing::Plan& plan, PathChoice choice) {
    std::promise<routing::Plan> made;
    made.set_value(plan);
    return router::apply(made.get_future().share(), choice);
}

std::vector<std::string> apply(const std::shared_future<routing::Plan>& planning,
                               PathChoice choice) {
    try {
        const Fd lock = lock_without_daemon();
        require_kernel();
        Installer installer(Installer::Missing::fails);
        // A large file takes as long to read as the programs to load, so these do not wait for it.
        const bool is_known =
            planning.wait_for(std::chrono::milliseconds(50)) == std::future_status::ready;
        installer.open(is_known ? encapsulations_of(planning.get())
                                : kernel::Encapsulations{BIER_BIERV6});
        return install_once(installer, planning.get(), choice);
    } catch (const Error&) {
        planning.get();
        throw;
    }
}

bool down() {
    const Fd lock = lock_without_daemon();
    return remove_router();
}

bool remove_router() {
    net::Netlink netlink;
    const auto datapath = find_datapath(netlink);
    if (datapath) {
        hand_over_relaying(*datapath);
        Changes(*datapath, netlink).undo_unwanted();
    }
    if (const auto refused = net::set_igp_routes(netlink, {}); !refused.empty())
        throw Error(refused[0]);
    return remove_own_veth(netlink) || datapath.has_value();
}

} // namespace bier::router
