// The benchmark's own XDP programs for one lane: its generator, its sinks, and the bare routers.
#pragma once

#include "benchmark/harness.h"
#include "benchmark/packets.hpp"
#include "benchmark/programs.hpp"
#include "benchmark/sample.hpp"
#include "lab/rig.hpp"

namespace bier::bench {

class Lane {
public:
    Lane(const Setup& setup, const lab::Rig& rig, const PortMacs& macs, std::uint32_t index);

    // The sinks then check all but the bits in which the copies of those variants differ.
    void use_variants(std::uint32_t first, std::uint32_t count);
    // One burst; or for a timed setup, one packet. Returns how many packets that makes.
    std::uint32_t send() const;
    [[nodiscard]] std::uint64_t arrivals() const;
    // Since it was last called. Copies beyond those due for `packets` are wrong.
    Tally take_tally(std::uint64_t packets);
    // From the generator to the last copy, of the latest packet.
    [[nodiscard]] std::chrono::nanoseconds latency() const;

private:
    void attach_bare_router(const lab::Namespace& router, const std::vector<std::string>& ports);
    void load_variants();
    void load_fragments(const lab::Namespace& outside);
    [[nodiscard]] volatile harness_slot& slot_at(std::uint32_t index) const;

    Setup setup_;
    PortMacs macs_;
    std::uint32_t index_;
    std::string sender_;
    lab::Octets frame_;
    Harness programs_;
    std::optional<lab::PacketSocket> socket_;
    std::map<std::uint32_t, std::uint32_t> slots_; // by receiver
    std::map<std::uint32_t, std::uint64_t> due_;   // by slot, in one turn of the variants
    std::uint32_t variants_in_use_ = 1;
};

} // namespace bier::bench
