// Answers echo requests (draft-ietf-bier-ping section 4.4), by what the kernel's tables say.
#pragma once

#include "endpoint/control_port.hpp"
#include "kernel/bift_reader.hpp"
#include "protocols/echo.hpp"
#include "runtime/statistics.hpp"

namespace bier::endpoint {

class Responder {
public:
    explicit Responder(runtime::Statistics& statistics) : statistics_(statistics) {}

    // When new tables have been published.
    void follow(const Domain& domain, const routing::PlanOutline& outline);
    // Passes over a reply, which is for `ping` or `trace`.
    void respond(const ControlPort::Arrival& arrival, const kernel::Datapath& datapath,
                 const ControlPort& port);

private:
    using Message = protocols::echo::Message;
    using Time = std::chrono::steady_clock::time_point;

    // Nothing unless it is a request.
    std::optional<Message> read_request(const ControlPort::Arrival& arrival);
    // The interface's best address for one who knows this router by `bfr_prefix`.
    std::optional<Address> address_of(IfIndex interface, const Address& bfr_prefix);
    [[nodiscard]] bool send(const Message& reply, const encapsulations::BierHeader& request,
                            const protocols::echo::SiBitString& incoming,
                            const ControlPort& port) const;

    runtime::Statistics& statistics_;
    routing::PlanOutline outline_;
    std::map<std::pair<SubDomainId, BfrId>, Address> bfr_prefixes_;
    std::optional<kernel::BiftReader> tables_; // opened by the first request of a generation
    std::vector<net::InterfaceAddress> addresses_;
    Time addresses_expire_;
    Time next_warning_;
};

} // namespace bier::endpoint
