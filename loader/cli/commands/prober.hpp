// What `ping` and `trace` share: echo requests from the running router, and their replies.
// The first release does not answer today's layout of a request. So a router that has never
// answered is soon asked again in the earlier layout, and from then on in the one that it has
// answered.
#pragma once

#include <deque>

#include "cli/common.hpp"
#include "endpoint/control_port.hpp"
#include "protocols/echo.hpp"
#include "router/state.hpp"

namespace bier::cli {

class Prober {
public:
    using Clock = std::chrono::steady_clock;

    // What the programs can hand to the far daemon.
    static constexpr std::uint32_t max_size = 16000;

    struct Reply {
        protocols::echo::Message message;
        std::chrono::duration<double, std::milli> round_trip;
        // The targets for which it speaks: in a trace all that reached its sender, or else the
        // sender.
        std::vector<BfrId> bfr_ids;
    };

    // Fails if a target is unknown, or this router has no BFR-id for replies to come to.
    explicit Prober(const Options& options);

    [[nodiscard]] const router::State& state() const { return state_; }
    [[nodiscard]] SubDomainId sub_domain() const { return envelope_.sub_domain; }
    [[nodiscard]] const routing::LocalSubDomain& local() const;
    [[nodiscard]] const std::vector<BfrId>& targets() const { return targets_; }
    [[nodiscard]] bool has_relays() const { return state_.manifest.outline.settings.has_relays; }

    // Returns its sequence number. With a TTL, it asks for the next hops there.
    std::uint32_t send(const std::vector<BfrId>& to, std::optional<std::uint8_t> ttl = {});
    // Of requests from now on, with their outer header. Fails if they cannot have that size.
    void set_size(std::uint32_t size);
    // Those that have come, once there is any. None after the deadline or an interrupt.
    std::vector<Reply> await(Clock::time_point deadline);

private:
    using Layout = protocols::echo::Layout;

    struct Request {
        std::optional<std::uint8_t> ttl;
        std::size_t padded_length = 0;
        Clock::time_point sent;
        Clock::time_point second_try;
        // The targets that may be asked twice, and the layout of the answer that counts.
        std::map<BfrId, std::optional<Layout>> in_doubt{};
    };

    void transmit(std::uint32_t sequence, const std::vector<BfrId>& to, Layout layout);
    // Returns when it is next due.
    Clock::time_point ask_again();
    std::optional<Reply> match(const endpoint::ControlPort::Arrival& arrival,
                               Clock::time_point now);

    router::State state_;
    endpoint::ControlPort port_;
    endpoint::Envelope envelope_;
    std::vector<BfrId> targets_;
    std::uint32_t handle_; // its last octet is left for the request's set
    double patience_;      // seconds until the second try
    std::size_t padded_length_ = 0;
    std::vector<Request> requests_;          // by sequence number, from 1
    std::deque<std::uint32_t> second_tries_; // the sequence numbers that may need one
    std::map<BfrId, Layout> layouts_;        // in which the targets have answered
};

inline Prober::Clock::time_point after(double seconds) {
    return Prober::Clock::now() + std::chrono::duration_cast<Prober::Clock::duration>(
                                      std::chrono::duration<double>(seconds));
}

} // namespace bier::cli
