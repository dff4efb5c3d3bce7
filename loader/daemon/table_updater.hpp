// Keeps the router's tables in step with its file and with the network.
#pragma once

#include "daemon/carrier_watch.hpp"
#include "daemon/change_log.hpp"
#include "daemon/liveness_watch.hpp"
#include "daemon/mtu_watch.hpp"
#include "daemon/notice_filter.hpp"
#include "endpoint/endpoint.hpp"
#include "kernel/counters.hpp"
#include "router/installer.hpp"
#include "runtime/loop.hpp"
#include "signalling/control_protocols.hpp"

namespace bier::daemon {

struct Configuration {
    Domain domain;
    RouterIndex node{};
    router::PathChoice path = router::PathChoice::automatic;
};

class TableUpdater {
public:
    TableUpdater(runtime::Loop& loop, runtime::Statistics& statistics,
                 std::chrono::microseconds carrier_poll);

    // Returns warnings once the router forwards by it. If it fails, the old one stays in force.
    std::vector<std::string> configure(Configuration configuration);
    // Tells the other routers that this one is being removed.
    void leave() {
        endpoint_.leave();
        protocols_.leave();
    }

private:
    // What has to be looked at again. Next hops always are.
    struct Outdated {
        bool ports = false;
        bool routes = false;
        bool plan = false;
    };

    [[nodiscard]] const Domain& domain() const {
        return learned_ ? *learned_ : configuration_.domain;
    }
    [[nodiscard]] bool has_started() const { return carriers_.has_value(); }
    void await_lans();
    void start_watching();
    void log_icmp_errors();
    void follow_sockets();
    void review();
    void take_notices();
    void take(const net::LinkNotice& notice);
    void take(const net::RouteNotice& notice);
    void take(const net::NeighborNotice& notice);
    void take(net::AddressNotice notice);
    void take(net::FilterRemoved notice);
    void take(net::HostSetupNotice notice);
    void take(net::Overrun notice);
    void take_carrier_losses();
    void take_mtu_news(probing::PathProber::News news);
    void take_liveness_news();
    // How long what one neighbour has told may wait for new tables.
    [[nodiscard]] std::chrono::milliseconds time_for_news() const;
    void refresh_macs_in_time();
    void mark_outdated(Outdated outdated, std::chrono::milliseconds within);
    void resume(const Configuration& configuration);
    void replan();
    std::vector<std::string> update(bool is_asked_for);
    void try_update();
    std::vector<std::string> install(const router::Installer::InstallRequest& request);
    void watch_carriers();

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    std::chrono::microseconds carrier_poll_;
    net::Netlink netlink_;
    net::Notifications notifications_;
    router::Installer installer_{router::Installer::Missing::waits};
    Configuration configuration_;
    std::optional<Domain> learned_; // from the IGP, in place of the file's
    std::set<RouterIndex> withdrawn_;
    routing::Hearing hearing_;
    routing::Plan plan_;
    signalling::ControlProtocols protocols_;
    endpoint::Endpoint endpoint_;
    std::unique_ptr<MtuWatch> mtus_;
    NoticeFilter notice_filter_;
    ChangeLog change_log_;
    Outdated outdated_;
    std::string last_failure_;
    std::chrono::steady_clock::time_point sockets_rest_until_;

    std::optional<CarrierWatch> carriers_;
    kernel::RedirectWatch redirect_watch_;
    std::optional<runtime::OnReadable> on_carrier_loss_;
    std::optional<LivenessWatch> liveness_;
    std::optional<runtime::OnReadable> on_liveness_news_;
    runtime::OnReadable on_notice_;
    runtime::Timer update_timer_;
    runtime::Timer
        review_timer_; // for what netlink does not announce, such as a veth peer's offloads
    runtime::Timer settling_timer_;
    runtime::Timer icmp_timer_;
    runtime::Timer sockets_timer_; // Linux announces joins only from 6.13 on, and never a macvlan's
    runtime::Timer trim_timer_; // reading a file and making tables take far more than keeping them
};

} // namespace bier::daemon
