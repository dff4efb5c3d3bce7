// A source of joins is one way in which the router hears that somebody wants a group. Each is a
// file in sources/ and an item in make_sources(). None does I/O or reads a clock.
#pragma once

#include <functional>

#include "base/owned.hpp"
#include "base/socket_joins.hpp"
#include "base/stream_state.hpp"
#include "joins/table.hpp"
#include "protocols/router_message.hpp"
#include "routing/plan/plan.hpp"
#include "runtime/statistics.hpp"

namespace bier::joins {

namespace routers = protocols::routers;
using protocols::Bytes, protocols::Octets;

// So that a join never waits long behind a large change, and no socket overflows.
inline constexpr std::size_t groups_at_once = 500;

struct PortFacts {
    routing::CounterSlot slot{};
    IfIndex ifindex{};
    bool is_up = false;
    std::array<Address, 2> addresses{}; // by family
    std::optional<Esi> esi;
    std::vector<BfrId> members; // the others on its segment
    Prefixes boundary{};
    QuerierVersions versions{};
    bool is_host = false; // so no multicast router or switch can be behind it
    bool speaks_pim = false;
    std::vector<Address> all_addresses{};
    Mac mac{};
    // On a shared LAN, the members' ports. Each has an ESI of its own there.
    std::vector<std::pair<Mac, Esi>> member_ports{};

    [[nodiscard]] bool member_at(const Mac& from) const {
        return std::ranges::count(member_ports, from, &std::pair<Mac, Esi>::first) != 0;
    }
    bool operator==(const PortFacts&) const = default;
};

// One next hop of the kernel's route to a source or an RP.
struct ReversePath {
    IfIndex ifindex{};
    Address gateway; // the address itself, if that is on the link
    std::uint8_t prefix_length = 0;
    std::uint32_t metric = 0;
};

struct ServiceFacts {
    routing::Overlay overlay;
    std::optional<gmp::Origin> origin; // none without a BFR-id
    std::map<std::string, PortFacts> ports;
    std::vector<routing::IngressFlow> flows; // of the file, by key
    std::vector<routing::IngressFlow> prefix_flows{};
    routing::PimPlan pim{};
    std::set<BfrId> unreachable{}; // as far as this router can tell
    std::function<std::vector<ReversePath>(const Address&)> find_route{};
    std::function<bool(const Mac&)> is_routers_mac = [](const Mac&) { return false; };

    [[nodiscard]] BfrId own_id() const { return origin ? origin->bfr_id : BfrId{}; }
    [[nodiscard]] bool is_rp(const Address& address) const {
        return pim.settings &&
               std::ranges::any_of(pim.settings->rendezvous_points,
                                   [&](const auto& one) { return one.second == address; });
    }

    // The file's flows that cover it.
    [[nodiscard]] std::vector<const routing::IngressFlow*> flows_of(const Address& group) const {
        std::vector<const routing::IngressFlow*> found;
        for (const routing::IngressFlow& flow : std::ranges::equal_range(
                 flows, group, {}, [](const routing::IngressFlow& one) { return one.key.group; }))
            found.push_back(&flow);
        for (const routing::IngressFlow& flow : prefix_flows)
            if (flow.key.covers(group))
                found.push_back(&flow);
        return found;
    }
};

// IP packets to send.
struct Output {
    std::vector<std::tuple<std::string, Address, Octets>> on_ports; // with the group of each
    std::vector<std::pair<std::vector<BfrId>, Octets>> to_routers;
    // And what else PIM has to do.
    std::vector<std::pair<std::vector<BfrId>, routers::Body>> to_daemons;
    std::vector<std::tuple<Address, Address, Octets>> registers; // from, to, and no IP header
    std::vector<std::pair<StreamState, bool>> streams;           // to write, or else to erase
};

// What the sources of one service work with.
struct Context {
    ListenerSettings settings;
    ServiceFacts facts;
    JoinTable table;
    Output output;
    bool must_announce_all = false; // a source sets it to be told of every group again

    [[nodiscard]] std::optional<Address> rp_of(const Address& group) const {
        return facts.pim.settings && !contains(settings.ssm_groups, group)
                   ? facts.pim.settings->rp_of(group)
                   : std::nullopt;
    }
};

// NOLINTBEGIN(readability-named-parameter): a source overrides only what it needs
class JoinSource : NonMovable {
public:
    explicit JoinSource(Context& shared) : context(shared) {}
    virtual ~JoinSource() = default;

    // After the context's settings or facts have changed.
    virtual void configure(Time) {}
    // Takes up a group that an earlier daemon left in the kernel, as if it had just been reported.
    virtual void resume(const Address&, const Wanted&, Time) {}
    // After those routers or the ways to them have come or gone, which may have lost messages.
    virtual void resynchronise(const std::vector<BfrId>&, Time) {}
    // After any of the kernel's routes has changed.
    virtual void follow_routes() {}

    // These two return whether the packet was one of this source's, and well-formed.
    virtual bool hear_port(const std::string&, const Mac&, Bytes, Time) { return false; }
    virtual bool hear_router(BfrId, Bytes, Time) { return false; }
    virtual void hear_daemon(const routers::Message&, Time) {}
    // Each stream of the kernel's table once a second, and the packets that it has copied.
    virtual void hear_stream(const StreamState&, Time) {}
    virtual void hear_packet(IfIndex, Bytes, Time) {}
    // What this machine's sockets have joined, by port.
    virtual void hear_kernel(const std::map<std::string, SocketJoins>&) {}

    // Each round calls these four in order. restrict() takes out what another router serves, and
    // announce() is for a source that passes joins on.
    virtual void run_timers(Time) {}
    virtual void restrict(const Address&, Wanted&) const {}
    virtual void announce(const Address&, const Wanted&) {}
    virtual void send(Time) {}
    // The router is about to go, and every group is then announced as unwanted.
    virtual void leave() {}
    [[nodiscard]] virtual Time next_event() const { return Time::max(); }
    virtual void add_status(runtime::ListenerStatus&) const {}

    Context& context;
};
// NOLINTEND(readability-named-parameter)

using Sources = std::array<std::unique_ptr<JoinSource>, 4>;
Sources::value_type make_other_routers(Context& context);
Sources::value_type make_queriers(Context& context);
Sources::value_type make_local_sockets(Context& context);
Sources::value_type make_pim_routers(Context& context);

inline Sources make_sources(Context& context) {
    return {make_other_routers(context), make_queriers(context), make_local_sockets(context),
            make_pim_routers(context)};
}

} // namespace bier::joins
