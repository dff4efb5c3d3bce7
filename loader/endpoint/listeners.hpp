// The I/O of automatic membership. It feeds loader/joins with the packets of the access ports and
// of other routers, and writes the result into the kernel's table of groups.
#pragma once

#include <memory>

#include "endpoint/control_port.hpp"
#include "endpoint/pim_io.hpp"
#include "endpoint/reach.hpp"
#include "endpoint/shared_lans.hpp"
#include "joins/service_groups.hpp"
#include "kernel/group_table.hpp"
#include "router/local_joins.hpp"
#include "runtime/loop.hpp"
#include "runtime/statistics.hpp"

namespace bier::endpoint {

class Listeners {
public:
    // `port` is the overlay's way into the domain. It may be opened anew, but is never empty.
    // `on_report` is called before a port's messages are acted on.
    Listeners(runtime::Loop& loop, runtime::Statistics& statistics,
              const std::unique_ptr<ControlPort>& port, const SharedLans& lans,
              kernel::GroupTable table, std::function<void()> on_report);

    // After each update of the tables, or of the ports' addresses.
    void follow(const ListenerSettings& settings, const routing::Plan& plan,
                const router::Installer& installer);
    void follow_routes();
    void hear_sockets(const router::LocalJoins& joins);
    void hear_router(const ControlPort::Arrival& arrival);
    void hear_daemon(std::size_t service, const protocols::routers::Message& message);
    // Acts on all that has been heard.
    void advance();
    // Tells the other routers and the upstream queriers that this router wants nothing more.
    void leave();

private:
    struct Service {
        joins::ServiceGroups groups;
        std::size_t index = 0; // into PlanOutline::services
        Envelope envelope;
    };

    struct PortSocket {
        PortSocket(Listeners& owner, const routing::Port& port, routing::GroupsId service);

        routing::GroupsId service;
        IfIndex ifindex;
        net::LinkSocket socket;
        runtime::OnReadable on_packet;
    };

    void follow_pim(const routing::Plan& plan, const router::Installer& installer);
    std::vector<joins::ReversePath> find_route(const Address& address);
    void hear_hosts(const std::string& port, const PortSocket& entry);
    void send(const Service& service, const joins::Output& output);
    [[nodiscard]] joins::ServiceGroups::Write writer(routing::GroupsId id) const;
    void publish_status();

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    const std::unique_ptr<ControlPort>& port_;
    const SharedLans& lans_;
    kernel::GroupTable table_;
    std::function<void()> on_report_;
    routing::Groups inherited_; // from an earlier daemon, until the first follow()
    std::map<routing::GroupsId, Service> services_;
    std::map<std::string, PortSocket> sockets_;
    Reach reach_;
    std::optional<PimIo> pim_;
    runtime::Timer timer_;
};

} // namespace bier::endpoint
