// PIM Joins and Prunes between the domain's routers, without Hellos (RFC 9739). They have freeRtr's
// form: a unicast packet between two BFR-prefixes, with no attribute.
#pragma once

#include "joins/pim/downstream.hpp"
#include "joins/pim/upstream.hpp"
#include "joins/source.hpp"

namespace bier::joins::pim {

class OverBier {
public:
    explicit OverBier(Context& context) : context_(context) {}

    void configure();
    void hear(BfrId sender, const wire::JoinPrune& message, Time now);
    void run_timers(Time now);
    // The routers and groups whose filter() has changed since the last call.
    std::vector<std::pair<BfrId, Address>> take_changes();
    [[nodiscard]] Filter filter(BfrId router, const Address& group) const;
    [[nodiscard]] Sources sources(const Address& group) const;

    // `sources` are those that this router's ports want by name. The `borders` are told of them
    // all, and a peer of those that lie behind it.
    void join(const Address& group, const Sources& sources, const std::vector<BfrId>& borders);
    void send(Time now);
    [[nodiscard]] Time next_event() const;
    void add_status(runtime::PimStatus& status) const;

private:
    [[nodiscard]] const routing::PimPeer* peer_for(const Address& source) const;

    Context& context_;
    std::map<BfrId, Downstream> downstreams_;
    std::map<std::pair<BfrId, gmp::Family>, Upstream> upstreams_;
    std::optional<std::pair<BfrId, Address>>
        unaddressed_; // a peer, and a group that it cannot be told
};

} // namespace bier::joins::pim
