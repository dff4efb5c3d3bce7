// The LANs of one service's access ports, and the messages by which their routers find each other.
// It does no I/O, and reads no clock.
#pragma once

#include "base/owned.hpp"
#include "lans/lan.hpp"
#include "routing/plan/plan.hpp"

namespace bier::lans {

class ServiceLans : NonMovable {
public:
    explicit ServiceLans(std::function<std::uint64_t()> random) {
        context_.random = std::move(random);
    }

    // After each update of the tables, which have those segments. `ports` are those of the search.
    void configure(const routing::LanSearch& search, BfrId own, const std::vector<OwnPort>& ports,
                   bool has_other_ports, const std::vector<routing::Segment>& published, Time now);
    // Has the others forget this router's ports.
    Output leave();

    // These return false for a message that is forged, or comes too late.
    bool hear_port(const std::string& port, const Mac& from, const routers::Message& message,
                   Time now);
    bool hear_router(const routers::Message& message, Time now);
    void hear_frame(IfIndex port, const Mac& from, Time now);
    // While a port joins. `forwards` says whether liveness probes have found that router.
    void await_answers(const std::function<bool(BfrId)>& forwards, Time now);

    // After any of those, and at next_event().
    Output advance(Time now);
    [[nodiscard]] Time next_event() const;

    [[nodiscard]] const routing::LanSearch& search() const { return search_; }
    [[nodiscard]] std::map<std::string, Lan>& lans() { return lans_; }
    [[nodiscard]] const std::map<std::string, Lan>& lans() const { return lans_; }
    // Of the ports of all routers, this one included.
    [[nodiscard]] std::set<Mac> router_macs() const;
    [[nodiscard]] bool is_routers_mac(const Mac& mac) const;

private:
    [[nodiscard]] std::vector<routers::Ports> own_ports(bool asks) const;
    void announce(const std::vector<BfrId>& to, bool asks);
    [[nodiscard]] std::vector<BfrId> audience() const;
    [[nodiscard]] std::chrono::seconds refresh_interval() const;

    Lan::Context context_;
    routing::LanSearch search_;
    std::map<std::string, Lan> lans_;
    std::set<Time> questions_due_; // the first may be lost, while the ways are not known
    Time next_refresh_;
    std::map<BfrId, Time> asked_; // routers that a Hello has named
};

} // namespace bier::lans
