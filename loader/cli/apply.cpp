// `apply`, `run` and `down`, which go through the daemon where one runs.
#include "router/apply.hpp"

#include <filesystem>

#include "cli/common.hpp"
#include "config/load.hpp"
#include "daemon/daemon.hpp"
#include "kernel/datapath.hpp"

namespace bier::cli {
namespace {

daemon::ControlRequest request_for(const Options& options, const std::string& node,
                                   std::string contents) {
    return {"apply", std::filesystem::absolute(options.file), node, options.path,
            std::move(contents)};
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
    const std::shared_future<Plan> planning = std::async(std::launch::async, [&] {
        const Domain domain = config::parse_domain(contents, options.file);
        return make_plan(domain, node_in(domain, options));
    });
    try {
        print_warnings(bier::apply(planning, path_choice(options.path)));
    } catch (const DaemonRuns&) {
        if (tell_daemon(request_for(options, planning.get().node, std::move(contents))).build !=
            std::to_string(kernel::this_build()))
            print_warnings({"the daemon is of another build; restart it to upgrade the programs"});
    }
}

void run_daemon(const Options& options) {
    daemon::ControlRequest first = [&] {
        std::string contents = config::read_domain_file(options.file);
        const Domain domain = config::parse_domain(contents, options.file);
        return request_for(options, domain.router(node_in(domain, options)).name,
                           std::move(contents));
    }();
    daemon::run(std::move(first),
                {daemon::ListenAddress::parse(options.metrics),
                 std::chrono::round<std::chrono::microseconds>(
                     std::chrono::duration<double, std::milli>(options.carrier_poll))});
}

void run_down() {
    try {
        if (!down())
            print_warnings({"no router runs in this network namespace"});
    } catch (const DaemonRuns&) {
        tell_daemon({"down"});
    }
}

} // namespace bier::cli
