#include "net/nic.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"

namespace bier::net {
namespace {

// What is left of a page of 4 KiB beside XDP's headroom, an skb_shared_info and the link's header.
constexpr std::uint32_t mtu_in_one_page = 3498;

struct MtuLimit {
    std::string_view driver;
    std::uint32_t mtu;
};

// These take no larger frames even from a program that knows of several buffers.
constexpr std::array mtu_limits{MtuLimit{"ena", mtu_in_one_page}, MtuLimit{"gve", 2032},
                                MtuLimit{"igc", 1500}, MtuLimit{"hv_netvsc", mtu_in_one_page}};

constexpr std::array<std::string_view, 4> refuse_coalescing{"mlx5_core", "gve", "ixgbe",
                                                            "hv_netvsc"};

std::string ethtool_command(const Nic& nic, std::string_view option, const std::string& settings) {
    return fmt::format("ethtool {} {} {}", option, shell_word(nic.name), settings);
}

std::optional<Obstacle> check_coalescing(const Nic& nic) {
    if (!(nic.has_lro || nic.has_hw_gro) || std::ranges::count(refuse_coalescing, nic.driver) == 0)
        return std::nullopt;
    return Obstacle{fmt::format("driver {} refuses XDP while {} is on", quote(nic.driver),
                                nic.has_lro ? "LRO" : "hardware GRO"),
                    ethtool_command(nic, "-K", nic.has_lro ? "lro off" : "rx-gro-hw off")};
}

std::optional<Obstacle> check_mtu(const Nic& nic) {
    // Linux 6.1 refuses the program. Later kernels take it, and leave it no header to read.
    if (nic.driver == "mlx5_core" && nic.has_striding_rq && nic.mtu > mtu_in_one_page)
        return Obstacle{fmt::format("above an MTU of {}, driver 'mlx5_core' shows XDP no headers "
                                    "while rx_striding_rq is on",
                                    mtu_in_one_page),
                        ethtool_command(nic, "--set-priv-flags", "rx_striding_rq off")};
    const auto* limit = std::ranges::find(mtu_limits, nic.driver, &MtuLimit::driver);
    if (limit == mtu_limits.end() || nic.mtu <= limit->mtu)
        return std::nullopt;
    return Obstacle{fmt::format("driver {} runs XDP only up to an MTU of {}, and it has {}",
                                quote(nic.driver), limit->mtu, nic.mtu),
                    fmt::format("ip link set dev {} mtu {}", shell_word(nic.name), limit->mtu)};
}

// Both take XDP's transmit queues out of those that the stack could have.
std::optional<Obstacle> check_queues(const Nic& nic) {
    const bool is_gve = nic.driver == "gve";
    const std::uint32_t used = is_gve ? nic.channels.tx : nic.channels.combined;
    const std::uint32_t most = is_gve ? nic.max_channels.tx : nic.max_channels.combined;
    if ((!is_gve && nic.driver != "ena") ||
        (2 * used <= most && nic.channels.rx == nic.channels.tx))
        return std::nullopt;
    const std::uint32_t wanted = std::min(used, most / 2);
    return Obstacle{
        fmt::format("driver {} needs {}half of its {} queues free for XDP", quote(nic.driver),
                    is_gve ? "as many queues to receive as to transmit, and " : "", most),
        wanted == 0 ? ""
                    : ethtool_command(nic, "-L",
                                      is_gve ? fmt::format("rx {0} tx {0}", wanted)
                                             : fmt::format("combined {}", wanted))};
}

} // namespace

std::optional<Obstacle> why_driver_refuses(const Nic& nic) {
    if (!nic.paired_vf.empty())
        return Obstacle{fmt::format("its packets come by its paired VF {}, where XDP would not "
                                    "know them for this port's",
                                    quote(nic.paired_vf))};
    std::vector<std::string> reasons;
    std::vector<std::string> fixes;
    for (const auto check : {check_coalescing, check_mtu, check_queues})
        if (const auto obstacle = check(nic)) {
            reasons.push_back(obstacle->reason);
            fixes.push_back(obstacle->fix);
        }
    if (reasons.empty())
        return std::nullopt;
    if (std::ranges::count(fixes, "") != 0)
        fixes.clear();
    return Obstacle{fmt::format("{}", fmt::join(reasons, "; ")),
                    fmt::format("{}", fmt::join(fixes, " && "))};
}

// mana empties its completion queue, whatever NAPI's budget.
std::uint32_t xdp_batch_of(const Nic& nic) {
    return nic.driver == "mana" ? 512 : 64;
}

std::uint32_t copies_in_ring(const Nic& nic, std::uint32_t batch) {
    // virtio-net frees what has been sent with each call, and hands the rest to the hypervisor.
    if (nic.driver == "virtio_net")
        batch = 1;
    return nic.tx_ring == 0 ? UINT32_MAX : std::max(nic.tx_ring / batch, 1U);
}

std::optional<Obstacle> why_ring_is_short(const Nic& nic, std::uint32_t batch,
                                          std::uint32_t copies) {
    const std::uint32_t room = copies_in_ring(nic, batch);
    if (copies <= room)
        return std::nullopt;
    const std::uint32_t wanted = std::min(std::bit_ceil(copies * batch), nic.max_tx_ring);
    return Obstacle{fmt::format("its transmit ring of {} has room for {} copies of each packet in "
                                "a burst, and it leads to {} neighbours",
                                nic.tx_ring, room, copies),
                    wanted > nic.tx_ring ? ethtool_command(nic, "-G", fmt::format("tx {}", wanted))
                                         : ""};
}

// Each CPU has the queue of its own number, and these two share none.
std::optional<std::uint32_t> xdp_cpus_of(const Nic& nic, std::uint32_t cpus) {
    const bool has_queue_by_cpu = nic.driver == "mlx5_core" || nic.driver == "i40e";
    return has_queue_by_cpu && nic.channels.combined != 0 && nic.channels.combined < cpus
               ? std::optional(nic.channels.combined)
               : std::nullopt;
}

std::optional<Obstacle> why_cpus_are_left_out(const Nic& nic, std::uint32_t cpus) {
    const auto limit = xdp_cpus_of(nic, cpus);
    if (!limit)
        return std::nullopt;
    const std::uint32_t wanted = std::min(cpus, nic.max_channels.combined);
    return Obstacle{fmt::format("driver {} sends XDP frames only from CPUs below {}, the number of "
                                "its channels",
                                quote(nic.driver), *limit),
                    wanted > *limit ? ethtool_command(nic, "-L", fmt::format("combined {}", wanted))
                                    : ""};
}

std::optional<Obstacle> why_rss_misses_entropy(const Nic& nic) {
    if (nic.hashes_flow_label)
        return std::nullopt;
    const bool could = nic.driver == "bnxt_en" || nic.driver == "bng_en" || nic.driver == "fbnic";
    return Obstacle{"its RSS does not hash the Flow Label, so all that one ingress sends comes to "
                    "one CPU",
                    could ? ethtool_command(nic, "-N", "rx-flow-hash ip6 sdl") : ""};
}

} // namespace bier::net
