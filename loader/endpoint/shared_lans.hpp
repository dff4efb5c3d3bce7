// The I/O of LANs with several routers. It feeds loader/lans with the messages of the access ports
// and of other routers, and writes the routers' MAC addresses into the kernel's table.
#pragma once

#include <random>

#include "endpoint/control_port.hpp"
#include "kernel/router_macs.hpp"
#include "lans/service_lans.hpp"
#include "router/installer.hpp"
#include "runtime/loop.hpp"
#include "runtime/statistics.hpp"

namespace bier::endpoint {

class SharedLans {
public:
    // `port` is as for Listeners. `changed` is called when add_segments() may give something new.
    SharedLans(runtime::Loop& loop, runtime::Statistics& statistics,
               const std::unique_ptr<ControlPort>& port, std::function<void()> changed);

    // For a daemon that finds a router running.
    void resume(const router::Manifest& running);
    // For the next tables. A port that is new stays closed in them, until it has listened.
    void add_segments(const Domain& domain, RouterIndex node, const routing::Plan& plan,
                      bool is_new_plan, std::vector<routing::Segment>& segments);
    // After each update. It keeps the reference to the installer.
    void follow(const routing::Plan& plan, const router::Installer& installer);

    void hear_router(std::size_t service, const lans::routers::Message& message);
    // Reads the ports and acts on all that has been heard.
    void advance();
    // For the one who waits while is_joining().
    void await_answers(const routing::PlanOutline& outline);
    void leave();
    [[nodiscard]] bool is_joining() const;
    [[nodiscard]] bool is_routers_mac(const std::string& service, const Mac& mac) const;

private:
    struct Service {
        explicit Service(std::random_device& random);

        lans::ServiceLans lans;
        std::size_t index = 0; // into PlanOutline::services
        Envelope envelope;
        BfrId own{};
    };

    struct PortSocket {
        PortSocket(SharedLans& owner, const lans::OwnPort& port, std::string of_service);

        std::string service;
        IfIndex ifindex;
        net::LinkSocket socket;
        runtime::OnReadable on_frame;
    };

    void follow_service(const routing::Plan& plan, const routing::LanSearch& search);
    void hear_port(const std::string& name, const PortSocket& entry);
    void send(const Service& service, const lans::Output& output);
    void run_timers();
    void write_macs();

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    const std::unique_ptr<ControlPort>& port_;
    std::function<void()> changed_;
    const router::Installer* installer_ = nullptr;
    std::random_device random_;
    std::map<std::string, Service> services_;
    std::map<std::string, PortSocket> sockets_;
    std::set<std::string> open_ports_; // those that the tables have had, so they need not listen
    std::vector<routing::Segment> inherited_;    // from an earlier daemon, until the first follow()
    std::set<kernel::RouterMac> inherited_macs_; // until the routers have told theirs again
    lans::Time inherited_until_;
    lans::Time next_sightings_;
    bool must_write_macs_ = true;
    runtime::Timer timer_;
};

} // namespace bier::endpoint
