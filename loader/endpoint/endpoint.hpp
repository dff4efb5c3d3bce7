// Takes the BIER packets that are meant for the daemon itself, and hands each to the echo responder
// or to automatic membership.
#pragma once

#include "endpoint/listeners.hpp"
#include "endpoint/responder.hpp"
#include "router/installer.hpp"

namespace bier::endpoint {

class Endpoint {
public:
    // `on_report` is as for Listeners.
    Endpoint(runtime::Loop& loop, runtime::Statistics& statistics, std::function<void()> on_report)
        : loop_(loop), statistics_(statistics), on_report_(std::move(on_report)),
          responder_(statistics) {}

    // After each update. It keeps the reference to the installer.
    void follow(const Domain& domain, const routing::Plan& plan, const router::Installer& installer,
                bool has_published);
    // When the installer's local joins have changed.
    void follow_sockets();
    // Before the router is taken down.
    void leave();

private:
    void receive();

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    std::function<void()> on_report_;
    const router::Installer* installer_ = nullptr;
    IfIndex veth_in_{};
    std::unique_ptr<ControlPort> port_;
    std::optional<runtime::OnReadable> on_packet_;
    Responder responder_;
    std::optional<Listeners> listeners_;
};

} // namespace bier::endpoint
