// Sends probes to learn the MTU of each route to each neighbour. Their answers also tell the MTUs
// from that neighbour onward.
#pragma once

#include <chrono>
#include <random>

#include "probing/probe_socket.hpp"
#include "probing/target.hpp"
#include "protocols/mtu_search.hpp"
#include "routing/plan/mtus.hpp"

namespace bier::probing {

class PathProber {
public:
    using Clock = std::chrono::steady_clock;

    // A confirmation is of what the tables take for granted, so no packet waits for it.
    enum class News : std::uint8_t { none, confirmation, change };

    // Probes get `patience` to be answered. It carries on from what was learned before.
    explicit PathProber(Clock::duration patience, routing::LearnedMtus learned = {});

    // `neighbors` are as the plan's.
    void follow(const routing::Plan& plan, const std::vector<routing::Reachability>& neighbors,
                const std::vector<routing::Port>& ports);
    // Of the paths that follow() has just added, if they are many.
    void spread_first_searches();
    // From now on it answers other routers' probes, with these.
    void report(const BferMtus& mtus);

    [[nodiscard]] int fd() const { return socket_.fd(); }
    void wait_until(Clock::time_point time) const { socket_.wait_until(time); }
    void receive();
    // Sends what is due. Returns when to call it again, at the latest.
    Clock::time_point advance();

    [[nodiscard]] bool is_searching() const;
    [[nodiscard]] const routing::LearnedMtus& learned() const { return learned_; }
    // How learned() has changed since the last call.
    News take_news() { return std::exchange(news_, News::none); }
    // Since the last call: the probes that came from outside the domain.
    std::uint64_t take_refused() { return std::exchange(refused_, 0); }

private:
    struct Path {
        protocols::MtuSearch search;
        std::uint64_t nonce = 0;
        Target target{};
        Clock::time_point due{};        // the end of its round, or the next search
        Clock::time_point not_before{}; // for its first search
        Clock::time_point growth_due{};
        Clock::time_point greeted{};
        std::optional<Clock::time_point> answered_in_udp{};
        std::optional<std::uint32_t> version{}; // of the last report
        bool wants_greeting = false; // a probe outside its searches, to pass on or ask for news
        bool needs_probe = false;    // Packet Too Big has come about another packet
    };

    Path make_path(const routing::PathKey& key, std::uint32_t ceiling);
    // Between two searches of a path.
    [[nodiscard]] Clock::duration rest() const;
    Clock::time_point advance(const routing::PathKey& key, Path& path, Clock::time_point now);
    void send(const Path& path, std::uint32_t size) const;
    void answer(const ProbeSocket::Arrival& arrival);
    void take(const routing::PathKey& key, Path& path, const protocols::MtuProbe& message);
    void tell(bool is_confirmation) {
        news_ = std::max(news_, is_confirmation ? News::confirmation : News::change);
    }
    void note(const routing::PathKey& key, const Path& path);
    [[nodiscard]] std::ranges::subrange<std::map<routing::PathKey, Path>::iterator>
    paths_to(const Address& bfr_prefix);

    Clock::duration patience_;
    ProbeSocket socket_;
    std::random_device random_;
    std::vector<Address> bfr_prefixes_;
    std::set<Address> routers_; // by the addresses from which they probe
    std::set<IfIndex> core_;
    std::map<routing::PathKey, Path> paths_;
    std::optional<BferMtus> report_;
    std::uint32_t version_ = 0;
    routing::LearnedMtus learned_;
    News news_ = News::none;
    std::uint64_t refused_ = 0;
};

} // namespace bier::probing
