#include "routing/plan/relays.hpp"

#include <algorithm>
#include <bit>

namespace bier::routing {
namespace {

using Hosts = std::vector<NeighborIndex>; // by BFR-id

// `own` is where this host would stand among them.
std::vector<Hosts> split_by_digits(const Hosts& others, std::size_t own) {
    std::map<std::pair<std::size_t, std::size_t>, Hosts> by_digits;
    for (std::size_t i = 0; i < others.size(); i++) {
        const std::size_t rank = i < own ? i : i + 1;
        const auto shift = static_cast<unsigned>(std::bit_width(rank ^ own) - 1) / 2 * 2;
        by_digits[{shift, rank >> shift}].push_back(others[i]);
    }
    std::vector<Hosts> blocks;
    blocks.reserve(by_digits.size());
    for (auto& [digits, hosts] : by_digits)
        blocks.push_back(std::move(hosts));
    return blocks;
}

} // namespace

std::vector<RelayBlock> relay_blocks(const PlanOutline& outline, const Bift& bift,
                                     const OtherFiles& other_files) {
    using Kind = std::pair<std::string, Digest>;
    const Kind own_kind{outline.zone, outline.digest};
    std::map<Kind, Hosts> by_kind;
    // All bits of one neighbour stay together, as its own F-BM has them all.
    std::map<NeighborIndex, std::vector<BfrId>> ids_of;
    std::size_t own_rank = 0;
    for (const auto& [bfr_id, neighbors] : bift.entries) {
        if (bfr_id == bift.own)
            own_rank = by_kind[own_kind].size();
        for (const NeighborIndex index : neighbors) {
            const Neighbor& neighbor = outline.neighbors.at(number(index));
            const auto file = other_files.find(neighbor.name);
            if (ids_of[index].empty())
                by_kind[{neighbor.zone, file != other_files.end() ? file->second : outline.digest}]
                    .push_back(index);
            ids_of[index].push_back(bfr_id);
        }
    }
    std::vector<Hosts> parts = bift.own
                                   ? split_by_digits(std::exchange(by_kind[own_kind], {}), own_rank)
                                   : std::vector<Hosts>{};
    for (auto& [kind, hosts] : by_kind)
        parts.push_back(std::move(hosts));

    std::vector<RelayBlock> blocks;
    for (const Hosts& hosts : parts) {
        RelayBlock block;
        for (const NeighborIndex host : hosts) {
            std::ranges::copy(ids_of[host], std::back_inserter(block.bfr_ids));
            if (outline.neighbors[number(host)].relays)
                block.relays.push_back(ids_of[host].front());
        }
        std::ranges::sort(block.bfr_ids);
        if (hosts.size() > 1 && !block.relays.empty())
            blocks.push_back(std::move(block));
    }
    std::ranges::sort(blocks);
    return blocks;
}

} // namespace bier::routing
