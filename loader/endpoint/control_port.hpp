// Lets a process send and receive BIER packets of its own, such as echo requests. They pass through
// the router's BPF programs like any other, and any number of processes may listen.
#pragma once

#include <functional>

#include "encapsulations/encapsulation.hpp"
#include "net/link_socket.hpp"
#include "routing/plan/plan.hpp"

namespace bier::endpoint {

struct Envelope {
    encapsulations::Proto proto = encapsulations::Proto::oam;
    SubDomainId sub_domain{};
    Bsl bsl{};
    Address source;
    BfrId bfir_id{};
    std::uint32_t entropy = 0;
    std::uint8_t ttl = UINT8_MAX; // this router counts too
    // Each receiver gets a packet of its own. That is no more work in all where everyone sends to
    // everyone, and nothing is lost with a relay whose death nobody has noticed.
    bool skips_relays = false;
};

class ControlPort {
public:
    struct Arrival {
        IfIndex ifindex{};
        std::size_t service = 0; // into PlanOutline::services
        encapsulations::BierHeader header;
        protocols::Octets payload;
    };

    // For the router of the thread's network namespace.
    ControlPort(const routing::PlanOutline& outline, const std::vector<routing::Bift>& bifts);

    void follow(const routing::PlanOutline& outline, const std::vector<routing::Bift>& bifts);
    [[nodiscard]] int fd() const { return socket_.fd(); }
    [[nodiscard]] std::vector<Arrival> receive() const;
    // Since the last call, for want of room in the socket.
    [[nodiscard]] std::uint64_t take_losses() const { return socket_.take_losses(); }

    // One packet for each set that `to` reaches into. Returns false if a set has no BIFT here.
    using Payload = std::function<protocols::Octets(SetId, const protocols::Octets& bitstring)>;
    bool send(const Envelope& envelope, const std::vector<BfrId>& to, const Payload& payload) const;
    bool send(const Envelope& envelope, const std::vector<BfrId>& to,
              const protocols::Octets& payload) const;

private:
    net::LinkSocket socket_;
    std::uint8_t option_type_ = 0;
    std::map<SubDomainId, std::pair<bier_encapsulation, Address>> entrances_;
    std::map<std::tuple<SubDomainId, Bsl, SetId>, BiftId> bift_ids_;
};

} // namespace bier::endpoint
