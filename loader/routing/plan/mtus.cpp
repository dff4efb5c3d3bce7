#include "routing/plan/mtus.hpp"

#include <algorithm>
#include <array>

#include "base/error.hpp"
#include "bier/tables.h"
#include "routing/plan/backup_mtus.hpp"

namespace bier::routing {
namespace {

// Each neighbour of the entry that has a route, or else the backup that stands in for it.
std::vector<NeighborIndex> carriers_of(const Plan& plan, const Bift& bift, const BiftEntry& entry,
                                       const std::vector<Reachability>& neighbors) {
    std::vector<NeighborIndex> carriers;
    for (const NeighborIndex primary : entry.neighbors)
        if (const Backup* backup = backup_in_use(plan, bift, entry.bfr_id, primary, neighbors))
            carriers.push_back(backup->via);
        else if (!neighbors.at(number(primary)).next_hops.empty())
            carriers.push_back(primary);
    return carriers;
}

std::vector<std::uint16_t> least_mtus(const Settings& settings,
                                      const std::vector<Reachability>& neighbors,
                                      const std::vector<Port>& ports) {
    std::vector<std::uint16_t> mtus;
    mtus.reserve(neighbors.size());
    for (const Reachability& neighbor : neighbors) {
        std::uint32_t mtu = UINT16_MAX;
        for (const NextHop& hop : neighbor.next_hops)
            mtu = std::min(mtu, ingress_mtu(hop, port_of(hop, ports), settings).size);
        mtus.push_back(static_cast<std::uint16_t>(mtu));
    }
    return mtus;
}

} // namespace

void add_learned(const LearnedMtus& learned, const PlanOutline& outline,
                 std::vector<Reachability>& neighbors) {
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        const Address& bfr_prefix = outline.neighbors.at(i).bfr_prefix;
        if (const auto onward = learned.onward.find(bfr_prefix); onward != learned.onward.end())
            neighbors[i].onward = onward->second;
        for (NextHop& hop : neighbors[i].next_hops)
            if (const auto path = learned.paths.find({bfr_prefix, hop.ifindex, hop.gateway});
                path != learned.paths.end())
                hop.learned = path->second;
    }
}

LearnedMtus learned_in(const PlanOutline& outline, const std::vector<Reachability>& neighbors) {
    LearnedMtus learned;
    for (std::size_t i = 0; i < neighbors.size(); i++) {
        const Address& bfr_prefix = outline.neighbors.at(i).bfr_prefix;
        if (!neighbors[i].onward.empty())
            learned.onward[bfr_prefix] = neighbors[i].onward;
        for (const NextHop& hop : neighbors[i].next_hops)
            if (hop.learned.size != 0)
                learned.paths[{bfr_prefix, hop.ifindex, hop.gateway}] = hop.learned;
    }
    return learned;
}

const Port& port_of(const NextHop& hop, const std::vector<Port>& ports) {
    const auto port = std::ranges::find(ports, hop.ifindex, &Port::ifindex);
    if (port == ports.end())
        fail("a next hop lies on interface {}, which is no port", number(hop.ifindex));
    return *port;
}

Mtu transit_mtu(const NextHop& hop, const Port& port, const Settings& settings) {
    Mtu mtu{std::min<std::uint32_t>(port.mtu, UINT16_MAX), MtuSource::interface};
    if (hop.mtu != 0 && hop.mtu < mtu.size)
        mtu = {hop.mtu, MtuSource::route};
    return !settings.mtu && hop.learned.size != 0 && hop.learned.size <= mtu.size ? hop.learned
                                                                                  : mtu;
}

Mtu ingress_mtu(const NextHop& hop, const Port& port, const Settings& settings) {
    const Mtu mtu = transit_mtu(hop, port, settings);
    return settings.mtu && *settings.mtu <= mtu.size ? Mtu{*settings.mtu, MtuSource::file} : mtu;
}

std::string_view name_of(MtuSource source) {
    constexpr std::array<std::string_view, 5> names{"interface", "route", "file", "probe",
                                                    "packet-too-big"};
    return names.at(number(source));
}

std::uint16_t payload_in(std::uint32_t mtu, const LocalSubDomain& local) {
    const std::uint32_t overhead =
        encapsulations::of(local.encapsulation).overhead(local.bsls.front());
    return static_cast<std::uint16_t>(
        std::min<std::uint32_t>(mtu - std::min(mtu, overhead), BIER_MAX_PAYLOAD));
}

BferMtus bfer_mtus(const Plan& plan, const std::vector<Reachability>& neighbors,
                   const std::vector<Port>& ports) {
    const std::vector<std::uint16_t> first_hops = least_mtus(plan.settings, neighbors, ports);
    const auto add_way = [&](NeighborIndex via, BferMtu& way) {
        const BferMtu* told = entry_for(neighbors[number(via)].onward, way.sub_domain, way.bfr_id);
        way.mtu = std::min(way.mtu, first_hops[number(via)]);
        if (told != nullptr && !plan.settings.mtu)
            way.mtu = std::min(way.mtu, told->mtu);
        way.reassembles = way.reassembles && told != nullptr && told->reassembles;
    };
    BferMtus list;
    for (const Bift& bift : plan.bifts) {
        const LocalSubDomain& local = plan.sub_domains.at(bift.sub_domain);
        if (bift.bsl != local.bsls.front())
            continue;
        for (const BiftEntry& entry : bift.entries) {
            BferMtu way{bift.sub_domain, entry.bfr_id, UINT16_MAX,
                        entry.bfr_id != bift.own || plan.settings.oversize != Oversize::refuse};
            const std::vector<NeighborIndex> carriers = carriers_of(plan, bift, entry, neighbors);
            for (const NeighborIndex via : carriers)
                add_way(via, way);
            if (!carriers.empty() || entry.bfr_id == bift.own)
                list.push_back(way);
        }
    }
    return list;
}

} // namespace bier::routing
