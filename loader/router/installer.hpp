// Makes the machine match a plan: it loads the programs, prepares the ports and publishes the
// tables. `apply` does that once, and the daemon after every change.
#pragma once

#include "router/local_joins.hpp"
#include "router/machine.hpp"
#include "router/next_hops.hpp"
#include "routing/plan/hearing.hpp"
#include "routing/tables/counter_slots.hpp"

namespace bier::router {

kernel::Encapsulations encapsulations_of(const routing::PlanOutline& plan);

class Installer {
public:
    // Whether a plan whose interfaces are not all there is refused, or goes without them.
    enum class Missing : std::uint8_t { fails, waits };

    struct InstallRequest {
        bool is_asked_for = true; // by a user, for whom it waits until next hops answer
        bool has_new_plan = true;
        // Next hops' MAC addresses are always checked.
        bool checks_ports = true;
        bool checks_routes = true;
        bool is_settling = false;
        std::optional<std::vector<routing::Segment>> segments{}; // unless they are the plan's
        routing::LearnedMtus mtus{};
        std::optional<routing::Hearing> hearing{}; // if liveness probes are sent
    };

    struct Outcome {
        bool has_published = false;
        bool has_upgraded = false;
        std::vector<std::string> warnings; // about this change; see also warnings_for()
    };

    explicit Installer(Missing missing) : missing_(missing) {}

    // Finds the running router, or loads the programs for a new one that has these encapsulations,
    // and changes nothing. install() does it if nobody has. The caller holds the lock.
    void open(const kernel::Encapsulations& likely);

    // The caller holds the lock. If it fails, the machine is as it was, and a running router
    // forwards by its old tables.
    Outcome install(const routing::Plan& plan, PathChoice choice, const InstallRequest& request);

    // All that follow are for after the first install(). This one returns whether the joins of this
    // machine's sockets have changed, and needs no lock.
    bool follow_sockets() { return local_joins_.refresh(*datapath_); }
    [[nodiscard]] const LocalJoins& local_joins() const { return local_joins_; }
    [[nodiscard]] const kernel::Datapath& datapath() const { return *datapath_; }
    [[nodiscard]] const routing::Facts& facts() const { return facts_; }
    [[nodiscard]] const routing::CounterSlots& slots() const { return slots_; }
    NextHops& next_hops() { return next_hops_; }

private:
    // Returns the programs that were in use, if the plan's encapsulations need others.
    std::unique_ptr<kernel::Datapath> load_for(const routing::Plan& plan);
    routing::Facts observe(const routing::Plan& plan, const FoundInterfaces& interfaces,
                           PathChoice choice, const InstallRequest& request, Changes& changes);
    routing::CounterSlots switch_tables(const routing::Plan& plan, const routing::Facts& facts);

    Missing missing_;
    net::Netlink netlink_;
    std::unique_ptr<kernel::Datapath> datapath_;
    bool is_running_ = false;
    routing::Facts facts_;
    routing::CounterSlots slots_;
    NextHops next_hops_;
    LocalJoins local_joins_;
    XdpRefusals refusals_;
};

} // namespace bier::router
