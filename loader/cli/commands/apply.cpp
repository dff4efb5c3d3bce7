// `apply`, `run` and `down`, which go through the daemon where one runs.
#include "router/apply.hpp"

#include <filesystem>

#include "cli/common.hpp"
#include "config/load.hpp"
#include "daemon/daemon.hpp"
#include "endpoint/leaves.hpp"
#include "kernel/datapath.hpp"
#include "router/locks.hpp"

namespace bier::cli {
namespace {

daemon::ControlRequest request_for(const Options& options, const Domain& domain,
                                   std::string contents) {
    return {"apply", std::filesystem::absolute(options.file),
            domain.router(node_in(domain, options)).name, options.path, std::move(contents)};
}

// Without privileges it cannot tell, and a fault of the file is then reported ahead of that.
bool has_daemon() {
    try {
        const Fd lock =
            lock_router(router::Access::read); // a daemon that is starting has no socket yet
        return is_instance_running(router::InstanceLock::daemon);
    } catch (const Error&) {
        return false;
    }
}

daemon::ControlReply tell_daemon(const daemon::ControlRequest& request) {
    daemon::ControlReply reply = daemon::ask_daemon(request);
    if (!reply.error.empty())
        throw Error(reply.error);
    print_warnings(reply.lines);
    return reply;
}

} // namespace

void run_apply(const Options& options) {
    std::string contents = config::read_domain_file(options.file);
    const auto parse = [&] { return config::parse_domain(contents, options.file); };
    const auto plan = [&] {
        const Domain domain = parse();
        return routing::make_plan(domain, node_in(domain, options));
    };
    try {
        if (!has_daemon()) {
            print_warnings(router::apply(std::async(std::launch::async, plan),
                                         router::path_choice(options.path)));
            return;
        }
    } catch (const router::DaemonRuns&) { // NOLINT(bugprone-empty-catch): it has started meanwhile
    }
    const Domain domain = parse();
    if (tell_daemon(request_for(options, domain, std::move(contents))).build !=
        std::to_string(kernel::this_build()))
        print_warnings({"the daemon is of another build; restart it to upgrade the programs"});
}

void run_daemon(const Options& options) {
    Domain domain = config::load_domain(options.file);
    const daemon::ControlRequest first = request_for(options, domain, {});
    daemon::run(first, std::move(domain),
                {daemon::ListenAddress::parse(options.metrics),
                 std::chrono::round<std::chrono::microseconds>(
                     std::chrono::duration<double, std::milli>(options.carrier_poll)),
                 options.group_metrics});
}

void run_down() {
    try {
        if (const router::State state = router::read_state(); !state.has_daemon)
            endpoint::send_leaves(state);
    } catch (const Error&) { // NOLINT(bugprone-empty-catch): what matters comes up again below
    }
    try {
        if (!router::down())
            print_warnings({"no router runs in this network namespace"});
    } catch (const router::DaemonRuns&) {
        tell_daemon({"down"});
    }
}

} // namespace bier::cli
