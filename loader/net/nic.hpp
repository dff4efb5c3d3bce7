// What a NIC's driver says of itself, and what follows from that for XDP. Several drivers refuse a
// program without telling the caller why, or take it and then lose frames. docs/nics.md has the
// places in the kernel's source. The rules ask the kernel nothing, so that tests can replay a NIC.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace bier::net {

struct Obstacle {
    std::string reason;
    std::string fix{}; // a command for this namespace, if one helps
};

// As `ethtool -l` shows them.
struct Channels {
    std::uint32_t rx = 0;
    std::uint32_t tx = 0;
    std::uint32_t combined = 0;
};

struct Nic {
    std::string name{};
    std::string driver{};
    std::uint32_t mtu = 0;
    Channels channels{};
    Channels max_channels{};
    std::uint32_t tx_ring = 0; // 0 if the driver does not say
    std::uint32_t max_tx_ring = 0;
    bool has_lro = false;
    bool has_hw_gro = false;
    bool has_striding_rq = false;
    bool hashes_flow_label = false;
    std::string paired_vf{}; // on Hyper-V and Azure
};

// What its settings keep the driver from, before a program is attached.
std::optional<Obstacle> why_driver_refuses(const Nic& nic);

// The most packets that it hands to XDP before any of their copies is sent.
std::uint32_t xdp_batch_of(const Nic& nic);

// The most copies of each packet for which its transmit ring has room, through a whole batch.
std::uint32_t copies_in_ring(const Nic& nic, std::uint32_t batch);
std::optional<Obstacle> why_ring_is_short(const Nic& nic, std::uint32_t batch,
                                          std::uint32_t copies);

// Set if it drops the XDP frames of the CPUs from that number on. The machine's are below `cpus`.
std::optional<std::uint32_t> xdp_cpus_of(const Nic& nic, std::uint32_t cpus);
std::optional<Obstacle> why_cpus_are_left_out(const Nic& nic, std::uint32_t cpus);

std::optional<Obstacle> why_rss_misses_entropy(const Nic& nic);

} // namespace bier::net
