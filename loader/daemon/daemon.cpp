#include "daemon/daemon.hpp"

#include <csignal>

#include "base/text.hpp"
#include "config/load.hpp"
#include "daemon/metrics.hpp"
#include "daemon/notify.hpp"
#include "daemon/status.hpp"
#include "daemon/table_updater.hpp"
#include "router/apply.hpp"
#include "router/locks.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

class Daemon {
public:
    explicit Daemon(const DaemonOptions& options)
        : on_terminate_(loop_, SIGTERM, [this] { stop(); }),
          on_interrupt_(loop_, SIGINT, [this] { stop(); }),
          on_hangup_(loop_, SIGHUP, [this] { reload(); }) {
        // A command that finds the instance lock taken must find the socket too.
        const Fd lock = lock_router(router::Access::write);
        instance_lock_ = try_lock_instance(router::InstanceLock::daemon);
        if (!instance_lock_)
            fail("a daemon runs in this network namespace already; 'bierctl apply' updates it");
        control_ = std::make_unique<ControlSocket>();
        if (options.metrics)
            metrics_.emplace(*options.metrics,
                             WebServer::Page{"/metrics", metrics_content_type,
                                             [this, groups = options.group_metrics] {
                                                 return metrics_page(statistics_, groups);
                                             }});
        updater_ = std::make_unique<TableUpdater>(loop_, statistics_, options.carrier_poll);
    }

    void run(const ControlRequest& first, Domain domain) {
        configure(first, std::move(domain));
        on_command_.emplace(loop_, control_->fd(), [this] {
            control_->serve([this](ControlRequest request) { return obey(std::move(request)); });
        });
        if (is_reload_due_)
            reload();
        notify("READY=1");
        log(runtime::Priority::info, "ready");
        loop_.run();
        notify("STOPPING=1");
    }

private:
    std::vector<std::string> configure(const ControlRequest& request, Domain domain) {
        const RouterIndex node = domain.index_of(request.node);
        auto warnings =
            updater_->configure({std::move(domain), node, router::path_choice(request.path)});
        log(runtime::Priority::info, "applied {} as router {}", request.file, quote(request.node));
        in_force_ = {request.command, request.file, request.node, request.path};
        return warnings;
    }

    std::vector<std::string> apply(ControlRequest request) {
        try {
            return configure(request,
                             config::parse_domain(std::move(request.contents), request.file));
        } catch (const std::exception&) {
            statistics_.refused_files++;
            throw;
        }
    }

    std::vector<std::string> obey(ControlRequest request) {
        if (request.command == "apply")
            return apply(std::move(request));
        if (request.command == "igp")
            return {igp_status(statistics_)};
        if (request.command == "queriers")
            return {queriers_status(statistics_)};
        if (request.command == "pim")
            return {pim_status(statistics_)};
        if (request.command != "down")
            fail("the daemon has no command {}", quote(request.command));
        // Even if the rest fails, nothing is put back. The next `down` carries on.
        loop_.stop();
        updater_->leave();
        updater_.reset();
        const Fd lock = lock_router(router::Access::write);
        instance_lock_.reset();
        router::remove_router();
        log(runtime::Priority::info, "removed the router");
        return {};
    }

    void reload() {
        is_reload_due_ = !on_command_; // the first file is still being applied
        if (is_reload_due_)
            return;
        notify("RELOADING=1");
        try {
            ControlRequest request = in_force_;
            request.contents = config::read_domain_file(request.file);
            apply(std::move(request));
        } catch (const std::exception& error) {
            log(runtime::Priority::error, "the old configuration stays: {}", error.what());
        }
        notify("READY=1");
    }

    void stop() {
        log(runtime::Priority::info, "stopping; the router keeps forwarding by its last tables");
        loop_.stop();
    }

    runtime::Loop loop_;
    runtime::OnSignal on_terminate_;
    runtime::OnSignal on_interrupt_;
    runtime::OnSignal on_hangup_;
    runtime::Statistics statistics_{};
    std::optional<Fd> instance_lock_;
    std::unique_ptr<ControlSocket> control_;
    std::optional<runtime::OnReadable> on_command_;
    std::optional<WebServer> metrics_;
    std::unique_ptr<TableUpdater> updater_;
    ControlRequest in_force_;
    bool is_reload_due_ = false;
};

} // namespace

void run(const ControlRequest& first, Domain domain, const DaemonOptions& options) {
    router::require_privileges();
    router::require_raw_sockets();
    router::require_kernel();
    std::ignore = std::signal(SIGPIPE, SIG_IGN); // the log's reader may go away
    Daemon(options).run(first, std::move(domain));
}

} // namespace bier::daemon
