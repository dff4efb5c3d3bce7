// What `ping` and `trace` share: echo requests from the running router, and their replies.
#pragma once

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
    };

    // Fails if a target is unknown, or this router has no BFR-id for replies to come to.
    explicit Prober(const Options& options);

    [[nodiscard]] const router::State& state() const { return state_; }
    [[nodiscard]] SubDomainId sub_domain() const { return envelope_.sub_domain; }
    [[nodiscard]] const routing::LocalSubDomain& local() const;
    [[nodiscard]] const std::vector<BfrId>& targets() const { return targets_; }

    // Returns its sequence number. With a TTL, it asks for the next hops there.
    std::uint32_t send(const std::vector<BfrId>& to, std::optional<std::uint8_t> ttl = {});
    // Of requests from now on, with their outer header. Fails if they cannot have that size.
    void set_size(std::uint32_t size);
    // Those that have come, once there is any. None after the deadline or an interrupt.
    std::vector<Reply> await(Clock::time_point deadline) const;

private:
    router::State state_;
    endpoint::ControlPort port_;
    endpoint::Envelope envelope_;
    std::vector<BfrId> targets_;
    std::uint32_t handle_;
    std::size_t padded_length_ = 0;
    std::vector<Clock::time_point> sent_; // by sequence number, from 1
};

inline Prober::Clock::time_point after(double seconds) {
    return Prober::Clock::now() + std::chrono::duration_cast<Prober::Clock::duration>(
                                      std::chrono::duration<double>(seconds));
}

} // namespace bier::cli
