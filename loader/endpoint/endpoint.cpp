#include "endpoint/endpoint.hpp"

#include "base/error.hpp"
#include "runtime/log.hpp"

namespace bier::endpoint {

void Endpoint::follow(const Domain& domain, const routing::Plan& plan,
                      const router::Installer& installer, bool has_published) {
    installer_ = &installer;
    if (has_published)
        responder_.follow(domain, plan);
    if (veth_in_ != installer.facts().veth_in) {
        auto port = std::make_unique<ControlPort>(plan, plan.bifts);
        on_packet_.emplace(loop_, port->fd(), [this] { receive(); });
        port_ = std::move(port);
        veth_in_ = installer.facts().veth_in;
    } else if (has_published) {
        port_->follow(plan, plan.bifts);
    }
    // First, so that the others know this router's MAC addresses before they send it a stream.
    lans_.follow(plan, installer);
    if (!plan.auto_membership) {
        listeners_.reset();
        const std::scoped_lock lock(statistics_.mutex);
        statistics_.listeners = {};
        return;
    }
    if (auto table = listeners_ ? std::nullopt : kernel::GroupTable::of(installer.datapath()))
        listeners_.emplace(loop_, statistics_, port_, lans_, std::move(*table), on_report_);
    if (listeners_)
        listeners_->follow(*plan.auto_membership, plan, installer);
}

void Endpoint::follow_sockets() {
    if (listeners_)
        listeners_->hear_sockets(installer_->local_joins());
}

void Endpoint::leave() {
    if (listeners_)
        listeners_->leave();
    lans_.leave();
}

void Endpoint::follow_routes() {
    if (listeners_)
        listeners_->follow_routes();
}

void Endpoint::hear(const ControlPort::Arrival& arrival) {
    namespace routers = protocols::routers;
    if (arrival.header.proto != encapsulations::Proto::oam) {
        if (listeners_)
            listeners_->hear_router(arrival);
        return;
    }
    if (!routers::is_message(arrival.payload))
        return responder_.respond(arrival, installer_->datapath(), *port_);
    const auto message = routers::decode(arrival.payload);
    if (!message)
        statistics_.malformed++;
    else if (std::holds_alternative<routers::Ports>(message->body) ||
             std::holds_alternative<routers::Claim>(message->body))
        lans_.hear_router(arrival.service, *message);
    else if (listeners_)
        listeners_->hear_daemon(arrival.service, *message);
}

void Endpoint::receive() {
    try {
        for (const ControlPort::Arrival& arrival : port_->receive())
            hear(arrival);
    } catch (const Error& error) {
        log(runtime::Priority::warning, "an echo request goes unanswered: {}", error.what());
    }
    statistics_.control_losses += port_->take_losses();
    lans_.advance();
    if (listeners_)
        listeners_->advance();
}

} // namespace bier::endpoint
