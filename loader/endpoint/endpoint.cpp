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
    if (!plan.auto_membership) {
        listeners_.reset();
        const std::scoped_lock lock(statistics_.mutex);
        statistics_.listeners = {};
        return;
    }
    if (auto table = listeners_ ? std::nullopt : kernel::GroupTable::of(installer.datapath()))
        listeners_.emplace(loop_, statistics_, port_, std::move(*table), on_report_);
    if (listeners_)
        listeners_->follow(*plan.auto_membership, plan, installer.facts(), installer.slots(),
                           installer.local_joins());
}

void Endpoint::follow_sockets() {
    if (listeners_)
        listeners_->hear_sockets(installer_->local_joins());
}

void Endpoint::leave() {
    if (listeners_)
        listeners_->leave();
}

void Endpoint::receive() {
    try {
        for (const ControlPort::Arrival& arrival : port_->receive())
            if (arrival.header.proto == encapsulations::Proto::oam)
                responder_.respond(arrival, installer_->datapath(), *port_);
            else if (listeners_)
                listeners_->hear_router(arrival);
    } catch (const Error& error) {
        log(runtime::Priority::warning, "an echo request goes unanswered: {}", error.what());
    }
    statistics_.control_losses += port_->take_losses();
    if (listeners_)
        listeners_->advance();
}

} // namespace bier::endpoint
