// A whole domain in network namespaces: routers, links, unicast routes and hosts.
#pragma once

#include <map>
#include <set>

#include "lab/frr.hpp"
#include "lab/plumbing.hpp"
#include "lab/process.hpp"
#include "router/manifest.hpp"
#include "router/path_choice.hpp"

namespace bier::lab {

inline constexpr std::string_view default_lab_name = "bierlab";
// The node that holds the bridges.
inline constexpr std::string_view wire_node = ":wire";

struct LabOptions {
    std::string name{default_lab_name};
    std::vector<PlainRouter> plain_routers{};
    std::uint32_t mtu = 1500; // of the LANs, and of the core unless the file has an `mtu`
    std::optional<std::uint32_t> core_mtu{}; // goes ahead of both
    bool taps = false;             // a bridge on every link, where its packets can be captured
    bool default_offloads = false; // leaves the hosts as a container's veth is, without GRO
    Igp igp = Igp::none;           // without one, the routes are static
    std::function<void(const CableEnd&, const CableEnd&, std::uint32_t)> connect = add_cable;
};

// A host behind an access port is the node "ROUTER:INTERFACE", and has an eth0. A multihomed one is
// named for the first of its ports.
std::string host_node(const std::string& router, const std::string& interface);
std::string namespace_name(const std::string& lab, std::string_view node);
// The nodes of a lab that is up.
std::vector<std::string> nodes_of(const std::string& lab);

// Returns once it is ready. Fails, with its log, if it ends instead.
void start_daemon(const Namespace& netns, const Command& arguments);

class Lab {
public:
    // Builds the network. No router forwards BIER until start().
    explicit Lab(Domain domain, LabOptions options = {});

    // Applies the domain on every router. Returns their warnings.
    std::vector<std::string> start(router::PathChoice choice = router::PathChoice::automatic) const;
    // Starts `bierctl run` on every router, as the service "bierctl", and awaits convergence and
    // the MTUs. `file` is the text that the domain was read from.
    std::vector<std::string>
    start_daemons(const std::string& file,
                  router::PathChoice choice = router::PathChoice::automatic) const;
    // For one that start_daemons() started, and that has ended since.
    void restart_daemon(const std::string& router) const;
    // Waits a minute at most until each router knows all others, reaches its neighbours, and has
    // all members of its segments in the election. Returns what is still amiss.
    std::vector<std::string> await_convergence() const;
    // With taps: gives or takes the carrier at both ends of the links between two nodes.
    void set_link(const std::string& a, const std::string& b, bool on) const;
    // For an interface on a bridge: stops or resumes its frames, and leaves its carrier.
    void set_silent(const std::string& node, const std::string& interface, bool is_silent) const;
    // For a port on a segment: gives or takes its carrier, and has the site send over it.
    void set_port(const std::string& router, const std::string& interface, bool on) const;
    void send_over(const std::string& router, const std::string& interface) const;
    // Lets the namespaces outlive this object.
    void keep() { owned_.keep(); }

    [[nodiscard]] const Domain& domain() const { return wiring_.domain; }
    [[nodiscard]] const Namespace& node(const std::string& name) const;
    // With taps: the interface in the wire node that receives all that this one sends.
    [[nodiscard]] std::string tap(const std::string& node, const std::string& interface) const;

private:
    using Lacks = std::function<std::vector<std::string>(const router::Manifest&)>;

    // Until no router lacks anything, that many times in a row.
    std::vector<std::string> await_all(const Lacks& lacks, int looks) const;
    const Namespace& add_node(const std::string& name);
    void add_segment(const std::vector<Endpoint>& segment);
    void address_router(RouterIndex router);
    void add_bridged(const std::vector<std::pair<std::string, CableEnd>>& ends, std::uint32_t mtu);
    void add_site(const std::vector<Endpoint>& ports);
    void add_routes(std::size_t from);
    void add_addresses(const Namespace& netns, const std::string& interface, Prefixes own,
                       const std::set<RouterIndex>& sends_for) const;

    LabOptions options_;
    Wiring wiring_;
    Namespaces owned_;
    std::map<std::string, Namespace> nodes_;
    std::map<Endpoint, Address> link_locals_;
    std::map<std::pair<std::string, std::string>, std::string> taps_;
    std::size_t bridges_ = 0;
    std::size_t hosts_ = 0;
};

} // namespace bier::lab
