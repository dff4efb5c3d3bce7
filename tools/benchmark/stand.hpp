// One contender at one fan-out, between a generator and sinks that check every copy.
#pragma once

#include <chrono>

#include "kernel/datapath.hpp"
#include "lab/rig.hpp"
#include "lab/sockets.hpp"

namespace bier::bench {

enum class Contender : std::uint8_t { bare, xdp, tc };

struct Sample {
    double copies_per_second = 0; // of those that were correct
    std::uint64_t wrong = 0;
    double lost = 0; // the share of the due copies that never arrived
};

class Stand {
public:
    Stand(Contender contender, std::uint32_t fanout);

    // Sends frames of `size` octets from this thread, as fast as they are forwarded.
    Sample measure(std::size_t size, std::chrono::duration<double> time) const;

private:
    void attach(const lab::Namespace& netns, const std::string& interface,
                const char* program) const;
    void fill_devmap(const lab::Namespace& netns, const char* name,
                     const std::vector<std::string>& interfaces) const;
    [[nodiscard]] kernel::BpfMap map(const char* name) const;
    void expect(std::size_t size) const;
    [[nodiscard]] lab::Octets input(std::size_t size) const;
    [[nodiscard]] std::pair<std::uint64_t, std::uint64_t> counted() const;
    void require_path() const;

    Contender contender_;
    std::uint32_t fanout_;
    Domain domain_;
    lab::Rig rig_;
    kernel::BpfObject harness_;
};

} // namespace bier::bench
