// A liveness session for each route to each neighbour. It sends the probes, reads what the programs
// have heard, and writes its verdicts where the next packet meets them.
#pragma once

#include "daemon/bfd_peers.hpp"
#include "kernel/active.hpp"
#include "kernel/counters.hpp"
#include "kernel/liveness_table.hpp"
#include "net/link_socket.hpp"
#include "probing/target.hpp"
#include "protocols/liveness.hpp"
#include "router/installer.hpp"

namespace bier::daemon {

class Sessions {
public:
    // It carries on with those that an earlier daemon has left in the map.
    explicit Sessions(const kernel::Datapath& datapath);

    // After each new generation.
    void follow(const routing::Plan& plan, const router::Installer& installer);
    // One round. Returns whether hearing() has changed, or take_doubts() has something.
    bool advance(const BfdPeers& bfd);

    [[nodiscard]] const Liveness& settings() const { return settings_; }
    [[nodiscard]] const routing::Hearing& hearing() const { return hearing_; }
    std::vector<router::Doubt> take_doubts() { return std::exchange(doubts_, {}); }

private:
    using Clock = std::chrono::steady_clock;

    struct Session {
        std::size_t place = 0; // in the map
        protocols::LivenessDetector detector;
        std::string name{};
        routing::CounterSlot slot{};
        std::string port{};
        std::optional<probing::Target> target{}; // none while its port is down, or its route gone
        std::uint32_t sent = 0;
        // As the map last had them.
        std::uint64_t heard = 0;
        std::uint64_t echoed = 0;
        std::uint64_t digest = 0;
        // Since when nothing at all has come back, not even from its kernel.
        std::optional<Clock::time_point> quiet_since{};
        Clock::time_point last_doubt{};
    };
    using ByRoute = std::map<routing::PathKey, Session>;

    Session open(const routing::PathKey& key, std::vector<bool>& taken);
    void keep_unresolved(const routing::Neighbor& neighbor, const routing::Reachability& found,
                         const std::vector<routing::Port>& ports, ByRoute& next);
    [[nodiscard]] std::ranges::subrange<ByRoute::iterator> routes_to(const Address& bfr_prefix);
    // By counter slot, whether packets have gone there since the last round.
    std::vector<bool> find_busy();
    // Returns whether its verdict or its digest has changed.
    bool judge(const routing::PathKey& key, Session& session, const BfdPeers& bfd,
               Clock::time_point now);
    void ask(const routing::PathKey& key, Session& session, bool is_wanted, Clock::time_point now);
    void conclude();

    kernel::LivenessTable table_;
    std::optional<kernel::Active> active_;
    std::optional<kernel::NeighborCounters> counters_; // where not all are asked in each round
    std::vector<bier_counter> last_counts_;
    net::LinkSocket socket_ = net::LinkSocket::for_urgent_probes();

    Liveness settings_;
    Digest digest_{};
    bool has_relays_ = false;
    bool has_backups_ = false;
    std::set<std::string> planned_silent_;

    ByRoute sessions_;
    std::size_t next_idle_ = 0;
    std::map<net::Gateway, Clock::time_point> last_replies_;
    routing::Hearing hearing_;
    std::vector<router::Doubt> doubts_;
};

} // namespace bier::daemon
