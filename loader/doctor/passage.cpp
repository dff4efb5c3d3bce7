// Whether the network lets each encapsulation through to each neighbour. An ordinary ping does not
// show that.
#include "doctor/checks.hpp"

#include <random>

#include <fmt/format.h>

#include "base/text.hpp"
#include "probing/probe_socket.hpp"
#include "probing/target.hpp"

namespace bier::doctor {
namespace {

using namespace std::chrono_literals;
using protocols::MtuProbe;

// Together they outlast the second for which a kernel holds back its next ICMP error.
constexpr int passage_rounds = 5;
constexpr auto passage_patience = 300ms;

// One route to a neighbour. It gets an ordinary echo, and a probe that passes only if BIER would:
// in UDP, or with a Hop Limit of 1 where no router may lie between.
struct Passage {
    const routing::Neighbor* neighbor = nullptr;
    probing::Target target;
    bool is_in_udp = false;
    bool echo_has_passed = false;
    bool probe_has_passed = false;
    bool probe_has_expired = false;
    bool awaits_daemon = false; // whose answer, unlike the kernel's, shows the way back in UDP too

    [[nodiscard]] bool is_sound() const { return probe_has_passed && !awaits_daemon; }
    [[nodiscard]] bool is_known() const { return is_sound() || probe_has_expired; }
};

class PassageTest {
public:
    PassageTest(const routing::PlanOutline& plan,
                const std::vector<routing::Reachability>& neighbors, bool needs_daemons)
        : needs_daemons_(needs_daemons) {
        const probing::Targets targets(plan);
        for (std::size_t i = 0; i < neighbors.size(); i++)
            for (const routing::NextHop& hop : neighbors[i].next_hops)
                add(plan.neighbors.at(i), targets.of(plan.neighbors[i], hop));
    }

    std::vector<Passage> run() {
        for (int round = 0; round < passage_rounds && !is_over(); round++) {
            for (std::size_t i = 0; i < passages_.size(); i++)
                if (!passages_[i].is_known())
                    send(passages_[i], first_nonce_ + (2 * i));
            const auto end = std::chrono::steady_clock::now() + passage_patience;
            while (!is_over() && std::chrono::steady_clock::now() < end) {
                socket_.wait_until(end);
                for (const probing::ProbeSocket::Arrival& arrival : socket_.receive())
                    take(arrival.message);
            }
        }
        return std::move(passages_);
    }

private:
    void add(const routing::Neighbor& neighbor, const probing::Target& target) {
        const auto& encapsulation = encapsulations::of(neighbor.encapsulation);
        const bool is_in_udp = encapsulation.sends_from_bfr_prefix && target.takes_udp;
        if (encapsulation.crosses_routers && !is_in_udp)
            return;
        socket_.open_for(target.destination.family());
        passages_.push_back({.neighbor = &neighbor,
                             .target = target,
                             .is_in_udp = is_in_udp,
                             .awaits_daemon = is_in_udp && needs_daemons_});
    }

    [[nodiscard]] bool is_over() const {
        return std::ranges::all_of(passages_, &Passage::is_known);
    }

    // The echo has that nonce, and the probe the next.
    void send(const Passage& passage, std::uint64_t nonce) const {
        const probing::Target& target = passage.target;
        MtuProbe probe = target.probe(protocols::least_probe_size(target.destination), nonce);
        socket_.send(target.ifindex, target.mac, probe);
        probe.nonce++;
        if (passage.is_in_udp)
            probe.form = MtuProbe::Form::udp;
        socket_.send(target.ifindex, target.mac, probe, passage.is_in_udp ? UINT8_MAX : 1);
    }

    void take(const MtuProbe& message) {
        using Kind = MtuProbe::Kind;
        const std::uint64_t place = message.nonce - first_nonce_;
        if (place / 2 >= passages_.size())
            return;
        Passage& passage = passages_[place / 2];
        const bool is_echo = place % 2 == 0;
        if (message.kind == Kind::echo || message.kind == Kind::report ||
            message.kind == Kind::refused)
            (is_echo ? passage.echo_has_passed : passage.probe_has_passed) = true;
        else if (message.kind == Kind::expired && !is_echo && !passage.is_in_udp)
            passage.probe_has_expired = true;
        if (message.kind == Kind::report && !is_echo)
            passage.awaits_daemon = false;
    }

    bool needs_daemons_;
    probing::ProbeSocket socket_;
    std::vector<Passage> passages_;
    std::uint64_t first_nonce_ = std::uint64_t{std::random_device()()} << 32;
};

Finding finding_for_router_between(const routing::Neighbor& neighbor) {
    return {loss, "plain-router", neighbor.name,
            fmt::format("another router lies on the way to neighbour {}, and encapsulation {} "
                        "reaches only routers on the same link; use 'encapsulation: udp', or list "
                        "under links only the routers that share one",
                        quote(neighbor.name), encapsulations::of(neighbor.encapsulation).name)};
}

// Where a daemon must run at the far end, nothing but the network explains the silence.
std::optional<Finding> finding_for_udp(const Passage& passage, bool needs_daemons) {
    const routing::Neighbor& neighbor = *passage.neighbor;
    // Those implementations take the port, and do not answer a probe.
    if (neighbor.dialect != BIER_DIALECT_RFC || !(passage.echo_has_passed || needs_daemons))
        return std::nullopt;
    const std::string rule = fmt::format(
        "allow UDP to port {} between {} and {}, both ways, in the network's firewalls "
        "and security groups",
        int{BIER_UDP_PORT}, passage.target.source.text(), passage.target.destination.text());
    if (passage.probe_has_passed)
        return Finding{advice, "udp-port", neighbor.name,
                       fmt::format("UDP reaches neighbour {}, but no daemon's answer comes back; "
                                   "start its daemon with this file, translate neither address, "
                                   "and {}",
                                   quote(neighbor.name), rule)};
    if (!passage.echo_has_passed)
        return Finding{advice, "udp-port", neighbor.name,
                       fmt::format("neighbour {} answers neither ping nor UDP; start its daemon "
                                   "with this file, and {}",
                                   quote(neighbor.name), rule)};
    return Finding{needs_daemons, "udp-port", neighbor.name,
                   fmt::format("neighbour {} answers ping, but UDP to port {} does not reach its "
                               "daemon or its kernel; {}, and run the daemon there, which answers "
                               "ahead of its own firewall",
                               quote(neighbor.name), int{BIER_UDP_PORT}, rule)};
}

} // namespace

void check_passage(const routing::PlanOutline& plan,
                   const std::vector<routing::Reachability>& neighbors, bool needs_daemons,
                   Findings& findings) {
    std::set<std::pair<std::string, std::string>> told;
    for (const Passage& passage : PassageTest(plan, neighbors, needs_daemons).run()) {
        std::optional<Finding> finding;
        if (passage.is_sound())
            continue;
        if (passage.is_in_udp)
            finding = finding_for_udp(passage, needs_daemons);
        else if (passage.probe_has_expired || passage.echo_has_passed)
            finding = finding_for_router_between(*passage.neighbor);
        if (finding && told.emplace(finding->check, finding->subject).second)
            findings.push_back(*finding);
    }
}

} // namespace bier::doctor
