// The real programs for a modelled domain. This stands in for the daemon, and writes into their
// maps what the model has been told.
#pragma once

#include "datapath/counter_watch.hpp"
#include "datapath/modelled_domain.hpp"
#include "kernel/active.hpp"
#include "kernel/liveness_table.hpp"
#include "router/installer.hpp"
#include "routing/tables/groups.hpp"
#include "support/test_router.hpp"

namespace bier::test {

class ComparedRouter {
public:
    explicit ComparedRouter(const ModelledDomain& domain);

    // `way` is "xdp", "general" for XDP without the fast lane, or "tc", and they come in that
    // order.
    void take(const std::string& way);
    // Each of these changes the model as well.
    void set_failures(const RouterModel::Failures& failures);
    void set_probes(const std::map<unsigned, RouterModel::Probe>& probes);
    void forget_reassemblies();
    // As if their second had passed. Returns how many then count as `fragment-missing`.
    [[nodiscard]] std::uint64_t expire_reassemblies() const;

    // To a port, or as xfrm would.
    void send(const Frame& frame) const;
    // Leaves out what the router's kernel sends by itself.
    [[nodiscard]] std::optional<Frame> receive(std::chrono::milliseconds timeout) const;

    CounterWatch& counters() { return *counters_; }
    [[nodiscard]] std::uint64_t received_on(const std::string& port) const;
    // In the terms of RouterModel::Fate::traffic.
    [[nodiscard]] Counts traffic() const;
    [[nodiscard]] bool awaits_answer(unsigned place) const;
    [[nodiscard]] const lab::Namespace& netns() const { return router_.netns(); }

    RouterModel model;

private:
    void install(router::PathChoice choice);
    [[nodiscard]] std::vector<routing::Segment> segments() const;
    [[nodiscard]] routing::GroupsId groups_id(const std::string& service) const;
    void write_joins() const;
    void write_verdicts() const;

    TestRouter router_;
    routing::Plan plan_;
    std::unique_ptr<router::Installer> installer_;
    std::unique_ptr<kernel::Active> active_;
    std::unique_ptr<kernel::LivenessTable> liveness_;
    std::unique_ptr<CounterWatch> counters_;
    std::unique_ptr<lab::PacketSocket> outside_;
    std::unique_ptr<lab::PacketSocket> inside_;
    std::set<Mac> own_macs_;
};

} // namespace bier::test
