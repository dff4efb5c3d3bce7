// Keeps the router's tables in step with its file and with the network.
#pragma once

#include "daemon/carrier_watch.hpp"
#include "daemon/chronicle.hpp"
#include "daemon/mtu_watch.hpp"
#include "daemon/relevance.hpp"
#include "endpoint/endpoint.hpp"
#include "router/installer.hpp"
#include "runtime/loop.hpp"
#include "signalling/signals.hpp"

namespace bier::daemon {

struct Assignment {
    Domain domain;
    RouterIndex node{};
    PathChoice path = PathChoice::automatic;
};

class Follower {
public:
    Follower(Loop& loop, Statistics& statistics, std::chrono::microseconds carrier_poll);

    // Returns warnings once the router forwards by it. If it fails, the old one stays in force.
    std::vector<std::string> assign(Assignment assignment);
    // Tells the other routers that this one is being removed.
    void leave() { signals_.leave(); }

private:
    // What has to be looked at again. Next hops always are.
    struct Doubts {
        bool ports = false;
        bool routes = false;
        bool plan = false;
    };

    [[nodiscard]] const Domain& domain() const { return learned_ ? *learned_ : assignment_.domain; }
    [[nodiscard]] bool has_started() const { return carriers_.has_value(); }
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
    void doubt(Doubts doubts, std::chrono::milliseconds within);
    void resume(const Assignment& assignment);
    void replan();
    std::vector<std::string> update(bool is_asked_for);
    void try_update();
    std::vector<std::string> install(const Installer::Occasion& occasion);
    void watch_carriers();

    Loop& loop_;
    Statistics& statistics_;
    std::chrono::microseconds carrier_poll_;
    net::Netlink netlink_;
    net::Notifications notifications_;
    Installer installer_{Installer::Missing::waits};
    Assignment assignment_;
    std::optional<Domain> learned_; // from the IGP, in place of the file's
    std::set<RouterIndex> withdrawn_;
    Plan plan_;
    Signals signals_;
    Endpoint endpoint_;
    std::unique_ptr<MtuWatch> mtus_;
    Relevance relevance_;
    Chronicle chronicle_;
    Doubts doubts_;
    std::string last_failure_;
    std::chrono::steady_clock::time_point sockets_rest_until_;

    std::optional<CarrierWatch> carriers_;
    Fd redirect_watch_;
    std::optional<OnReadable> on_carrier_loss_;
    OnReadable on_notice_;
    Timer update_timer_;
    Timer review_timer_; // for what netlink does not announce, such as a veth peer's offloads
    Timer settling_timer_;
    Timer icmp_timer_;
    Timer sockets_timer_; // Linux announces joins only from 6.13 on, and never a macvlan's
};

} // namespace bier::daemon
