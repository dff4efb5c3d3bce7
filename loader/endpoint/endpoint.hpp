// Takes the BIER packets that are meant for the daemon itself, and hands each to the echo
// responder, to automatic membership or to the shared LANs.
#pragma once

#include "endpoint/listeners.hpp"
#include "endpoint/responder.hpp"
#include "endpoint/shared_lans.hpp"
#include "router/installer.hpp"

namespace bier::endpoint {

class Endpoint {
public:
    // `on_report` is as for Listeners, and `on_lan_change` as for SharedLans.
    Endpoint(runtime::Loop& loop, runtime::Statistics& statistics, std::function<void()> on_report,
             std::function<void()> on_lan_change)
        : loop_(loop), statistics_(statistics), on_report_(std::move(on_report)),
          responder_(statistics), lans_(loop, statistics, port_, std::move(on_lan_change)) {}

    // After each update. It keeps the reference to the installer.
    void follow(const Domain& domain, const routing::Plan& plan, const router::Installer& installer,
                bool has_published);
    // When the installer's local joins have changed.
    void follow_sockets();
    // Before the router is taken down.
    void leave();
    // When any route has changed.
    void follow_routes();
    [[nodiscard]] SharedLans& lans() { return lans_; }
    // The loop calls it. So does one who waits for the LANs in a handler.
    void receive();

private:
    void hear(const ControlPort::Arrival& arrival);

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    std::function<void()> on_report_;
    const router::Installer* installer_ = nullptr;
    IfIndex veth_in_{};
    std::unique_ptr<ControlPort> port_;
    std::optional<runtime::OnReadable> on_packet_;
    Responder responder_;
    SharedLans lans_;
    std::optional<Listeners> listeners_;
};

} // namespace bier::endpoint
