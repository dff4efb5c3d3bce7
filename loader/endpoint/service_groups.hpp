// One service's groups: what its ports and the other routers want, and what follows from that. The
// routers tell each other by draft-ietf-bier-mld. It does no I/O, and reads no clock.
#pragma once

#include <functional>

#include "endpoint/listener_port.hpp"
#include "routing/tables/groups.hpp"

namespace bier::endpoint {

struct ServiceFacts {
    Overlay overlay;
    std::optional<gmp::Origin> origin; // none without a BFR-id
    std::map<std::string, PortFacts> ports;
    std::vector<IngressFlow> flows; // of the file, by key
};

class ServiceGroups {
public:
    struct Output {
        std::vector<std::pair<std::string, gmp::Message>> on_ports;
        std::vector<gmp::Message> to_all_routers;
        std::vector<std::pair<std::vector<BfrId>, gmp::Message>> to_members;
    };
    // Brings one group's entries from the first lists to the second. False if there is no room.
    using Write = std::function<bool(const Address&, const OutgoingLists&, const OutgoingLists&)>;

    void configure(const ListenerSettings& settings, ServiceFacts facts, gmp::Time now);
    // Takes up what an earlier daemon left in the table, as if all of it had just been reported.
    void resume(std::map<Address, OutgoingLists> written, gmp::Time now);
    // After routers or the ways to them have come or gone: asks them all, and tells them all.
    void resynchronise(gmp::Time now);

    void hear_host(const std::string& port, const gmp::Message& message, gmp::Time now);
    void set_local_joins(const std::map<std::string, Joins>& by_port);
    // Returns false if it is not from a router of this service.
    bool hear_router(BfrId sender, const gmp::Message& message, gmp::Time now);

    // After any of those, and at next_event().
    Output advance(gmp::Time now, const Write& write);
    [[nodiscard]] gmp::Time next_event() const;
    // For a service that is gone.
    void erase_all(const Write& write);

    [[nodiscard]] const ServiceFacts& facts() const { return facts_; }
    [[nodiscard]] const std::map<std::string, ListenerPort>& ports() const { return ports_; }
    [[nodiscard]] std::size_t size() const { return written_.size(); }
    // The groups that the table has no room for.
    [[nodiscard]] std::size_t unwritten() const { return unwritten_.size(); }

private:
    struct Remote {
        gmp::Filter filter;
        gmp::Time expiry;
    };

    void configure_ports(const std::map<std::string, PortFacts>& ports, gmp::Time now);
    void note(BfrId router, const gmp::Record& record, gmp::Time now);
    void expire_remotes(gmp::Time now);
    void doubt_all();
    [[nodiscard]] std::span<const IngressFlow> flows_of(const Address& group) const;
    [[nodiscard]] std::vector<BfrId> routers_for(const Address& group, const Address& source) const;
    [[nodiscard]] OutgoingLists lists_of(const Address& group,
                                         const std::map<CounterSlot, gmp::Filter>& local) const;
    void join_upstream(const Address& group, const std::map<CounterSlot, gmp::Filter>& local);
    void update(const Address& group, const Write& write);
    [[nodiscard]] gmp::Message overlay_form(gmp::Family family) const;

    ListenerSettings settings_;
    ServiceFacts facts_;
    std::map<std::string, ListenerPort> ports_;
    std::map<Address, std::map<BfrId, Remote>> remotes_;
    gmp::Reporter reporter_;
    std::map<Address, OutgoingLists> written_;
    std::set<Address> doubted_;
    std::set<Address> unwritten_;
    Output output_;
    std::set<gmp::Time> queries_due_;
    gmp::Time next_refresh_;
    gmp::Time next_review_;
};

} // namespace bier::endpoint
