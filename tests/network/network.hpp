// A random topology in the lab: its daemons, its links and its unicast routes, and what can be done
// to them.
#pragma once

#include "lab/lab.hpp"
#include "network/topology.hpp"
#include "router/state.hpp"

namespace bier::test {

class Network {
public:
    // Returns once all daemons run.
    explicit Network(const Topology& topology);

    [[nodiscard]] const lab::Lab& lab() const { return lab_; }

    void set_mtu(const Topology::Link& link) const;
    void set_cut(const Topology::Cut& cut, bool is_cut) const;
    // Gives it the topology's unicast routes, as an IGP would.
    void set_routes(std::size_t router) const;
    // Rewrites its file, which it takes at once if its daemon runs.
    void set_file(std::size_t router, const Json& file) const;
    void kill_daemon(std::size_t router) const;
    void start_daemon(std::size_t router) const;

    // Something of the topology that a daemon has yet to notice, or else "". Fails if one has
    // ended.
    [[nodiscard]] std::string find_unnoticed() const;
    // Each router's neighbours and counters, and the end of its log.
    [[nodiscard]] std::string report() const;

private:
    [[nodiscard]] const lab::Namespace& node(std::size_t router) const;
    [[nodiscard]] lab::Command arguments_for(std::size_t router) const;
    [[nodiscard]] bool has_noticed(std::size_t router, std::size_t neighbor,
                                   const router::State& state) const;

    const Topology& topology_;
    lab::Lab lab_;
};

} // namespace bier::test
