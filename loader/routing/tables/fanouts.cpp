// XDP can only broadcast to a whole devmap, so each combination of copies needs one of its own.
#include "routing/tables/steps.hpp"

#include <bit>
#include <set>
#include <utility>

#include "bier/hash.h"

namespace bier::routing {
namespace {

// Each devmap and each of its entries costs a system call in every `apply`.
constexpr std::size_t max_devmaps = 1536;
constexpr std::size_t max_repair_devmaps = 256;
constexpr std::size_t max_fragment_devmaps = 256;
constexpr std::size_t max_joined_devmaps = 512;
constexpr std::size_t max_deliveries = 64; // of one service
constexpr std::size_t max_entries = 100'000;
constexpr std::size_t max_flood_copies = 64; // beyond it, a superset wastes little
constexpr std::size_t max_relay_copies = 32; // on one port; more are rare, and left to tc
constexpr std::size_t max_flow_samples = 20'000;
constexpr std::uint32_t samples_per_flow = 16;
constexpr std::uint32_t tagged_ethernet_header = 18;

// Indexes of ports, one for each copy.
using Copies = std::vector<std::size_t>;

Copies operator+(Copies left, const Copies& right) {
    left.insert(left.end(), right.begin(), right.end());
    return left;
}

class FanoutBuilder {
public:
    FanoutBuilder(const std::vector<Port>& ports, Tables& tables)
        : ports_(ports), tables_(tables), most_(ports.size()), blocks_(ports.size()),
          has_relays_(std::ranges::any_of(tables.ecmp_tables, &bier_ecmp_table::has_relays)) {}

    void build() {
        tables_.fanouts.resize(BIER_FANOUTS);
        if (std::ranges::none_of(ports_, &Port::receives_xdp))
            return;
        find_most_copies();
        assign_blocks();
        for (bier_output& output : tables_.outputs) {
            output.weight = weight_of(output.port);
            output.block = blocks_[output.port];
        }
        find_deliveries();
        add_for_flows();
        add_floods();
        const bool has_all = add_smallest_first();
        // A superset needs room for a copy to each neighbour.
        if ((!has_all || !has_all_deliveries_) && !is_capped_)
            add_supersets();
        if (has_all)
            add_for_tunnels();
        if (makes_fragments())
            add_for_fragments();
        if (!is_capped_)
            add_for_joined_sets();
    }

private:
    // One flow for each choice of service and receivers.
    [[nodiscard]] std::vector<std::size_t> distinct_flows() const {
        std::vector<std::size_t> flows;
        std::set<std::pair<__u32, __u64>> seen;
        for (std::size_t i = 0; i < tables_.flows.values.size(); i++)
            if (const bier_flow& flow = tables_.flows.values[i];
                flow.set_count != 0 &&
                seen.emplace(flow.first_set, service_of(tables_.flows.keys[i])).second)
                flows.push_back(i);
        return flows;
    }

    [[nodiscard]] std::span<const bier_flow_set> sets_of(const bier_flow& flow) const {
        return std::span(tables_.flow_sets).subspan(flow.first_set, flow.set_count);
    }

    // In transit a neighbour gets one copy; at an ingress, one for each set.
    void find_most_copies() {
        std::set<std::pair<__u16, __u16>> seen;
        for (const bier_output& output : tables_.outputs)
            if (output.sends_xdp != 0 && seen.emplace(output.port, output.neighbor_counter).second)
                most_[output.port]++;
        std::map<std::size_t, std::size_t> most_for_neighbors;
        for (const std::size_t neighbors : most_)
            most_for_neighbors[neighbors] = neighbors;
        for (const std::size_t flow : distinct_flows())
            for (auto& [neighbors, most] : most_for_neighbors) {
                std::size_t copies = 0;
                for (const bier_flow_set& set : sets_of(tables_.flows.values[flow]))
                    copies += std::min(neighbors, positions_in(set.bits, bsl_of(set.bift)).size());
                most = std::max(most, std::min<std::size_t>(copies, BIER_MAX_COPIES));
            }
        for (std::size_t port = 0; port < ports_.size(); port++)
            if (!ports_[port].is_access() && most_[port] != 0) {
                most_[port] = most_for_neighbors[most_[port]];
                if (has_relays_ && most_[port] > max_relay_copies) {
                    most_[port] = max_relay_copies;
                    is_capped_ = true;
                }
                core_.push_back(port);
            }
    }

    // Access ports are wanted together, so they share the first block.
    void assign_blocks() {
        const std::size_t first = std::ranges::any_of(ports_, &Port::is_access) ? 1 : 0;
        std::ranges::fill(blocks_, 1);
        for (std::size_t rank = 0; rank < core_.size(); rank++)
            blocks_[core_[rank]] = static_cast<__u8>(
                1U << (first + (rank * (BIER_PORT_BLOCKS - first) / core_.size())));
    }

    // A port on a segment, and any under automatic membership, may get a packet or not.
    void add_deliveries(const bier_service& service) {
        Copies always;
        Copies optional;
        for (const bier_output& output :
             std::span(tables_.outputs).subspan(service.first_output, service.output_count))
            (output.segment != 0 || service.groups_id != 0 ? optional : always)
                .push_back(output.port);
        std::vector<Copies> choices{always};
        const bool has_room = std::cmp_less(optional.size(), std::bit_width(max_deliveries));
        for (const std::size_t port : optional)
            for (std::size_t i = has_room ? choices.size() : 1;
                 i-- > 0 && choices.size() < max_deliveries;)
                choices.push_back(choices[i] + Copies{port});
        if (!has_room)
            choices.push_back(always + optional);
        has_all_deliveries_ = has_all_deliveries_ && has_room;
        std::ranges::remove_copy(choices, std::back_inserter(deliveries_), Copies{});
    }

    void find_deliveries() {
        const bool is_egress = std::ranges::any_of(
            tables_.bifts.values, [](const bier_bift& bift) { return bift.own_position != 0; });
        std::set<__u64> entering;
        for (const bier_flow_key& key : tables_.flows.keys)
            entering.insert(service_of(key));
        // An outside source's packets come in by an access port too.
        for (const bier_source& source : tables_.prefixes.values)
            if (source.enters_here != 0)
                entering.insert(source.service);
        for (std::size_t index = 0; index < tables_.services.size(); index++) {
            const bier_service& service = tables_.services[index];
            Copies all;
            for (std::size_t i = 0; i < service.output_count; i++)
                all.push_back(tables_.outputs[service.first_output + i].port);
            if (is_egress)
                add_deliveries(service);
            for (const std::size_t arrival : entering.contains(index) ? all : Copies{}) {
                std::erase(reflections_[index].emplace_back(all), arrival);
                deliveries_.push_back(reflections_[index].back());
            }
        }
    }

    [[nodiscard]] Copies core_copies(const bier_flow& flow, std::uint32_t entropy) const {
        const __u32 hash = bier_path_hash(entropy, tables_.router.ecmp_seed);
        Copies copies;
        for (const bier_flow_set& set : sets_of(flow))
            for (const bier_fbm* fbm : fbms_for(tables_, set.bift, hash, set.bits))
                if (fbm->output_count != 0)
                    copies.push_back(
                        outputs_of(*fbm)[bier_pick_route(hash, fbm->output_count)].port);
        return copies;
    }

    // The entropy of (*,G) depends on who sends, so further entropies are sampled.
    void add_for_flows() {
        const std::vector<std::size_t> flows = distinct_flows();
        std::size_t samples = 0;
        for (std::uint32_t round = 0; round < samples_per_flow; round++)
            for (const std::size_t flow : flows) {
                const Copies core = core_copies(tables_.flows.values[flow],
                                                bier_entropy(&tables_.flows.keys[flow]) ^ round);
                note_imposed(core);
                for (const Copies& reflection : reflections_[service_of(tables_.flows.keys[flow])])
                    if (++samples > max_flow_samples || tables_.devmaps.size() > max_devmaps / 2 ||
                        !add_exact(core + reflection))
                        return;
            }
    }

    // To every neighbour but the one that the packet came from.
    void add_floods() {
        Copies all;
        for (const std::size_t port : core_)
            all.insert(all.end(), most_[port], port);
        for (const std::size_t arrival : all.size() <= max_flood_copies ? core_ : Copies{}) {
            Copies others = all;
            others.erase(std::ranges::find(others, arrival));
            if (!add_with_deliveries(others))
                return;
        }
    }

    // A tunnel in use puts a second copy on its neighbour's port.
    void add_for_tunnels() {
        std::set<std::size_t> ports;
        for (const bier_backup& backup : tables_.backups)
            for (const bier_output& output : outputs_of(tables_.fbms[backup.alone]))
                if (backup.tunnel != 0)
                    ports.insert(output.port);
        for (const std::size_t port : ports)
            most_[port]++;
        budget_ = std::min(max_devmaps, tables_.devmaps.size() + max_repair_devmaps);
        if (!ports.empty())
            add_smallest_first();
    }

    void note_imposed(const Copies& core) {
        if (!core.empty() && imposed_.size() < max_fragment_devmaps &&
            std::ranges::count(imposed_, core) == 0)
            imposed_.push_back(core);
    }

    [[nodiscard]] bool makes_fragments() const {
        std::uint32_t largest = 0;
        for (const Port& port : ports_)
            if (port.is_access())
                largest = std::max(largest,
                                   port.mtu + (port.service.empty() ? 0 : tagged_ethernet_header));
        const auto is_narrower = [&](const bier_flow& flow) {
            return flow.set_count != 0 && flow.max_payload < largest;
        };
        return std::ranges::any_of(tables_.flows.values, is_narrower) ||
               std::ranges::any_of(tables_.services, is_narrower, &bier_service::joined);
    }

    // Two fragments for each neighbour. Without such a devmap, tc makes them.
    void add_for_fragments() {
        budget_ = tables_.devmaps.size() + max_fragment_devmaps;
        deliveries_.insert(deliveries_.begin(), Copies{});
        for (const Copies& local : deliveries_)
            for (const Copies& core : imposed_)
                if (!add_exact(core + core + local))
                    return;
    }

    // By port. A neighbour may lead to the BFERs of only some sets.
    [[nodiscard]] std::vector<std::size_t> copies_for_all_bfers() const {
        std::vector<std::size_t> copies(ports_.size());
        for (const bier_bift& bift : tables_.bifts.values) {
            std::set<std::pair<__u16, __u16>> seen;
            for (std::uint32_t index = 0; index < bift.table_count; index++)
                for (const bier_fbm& fbm : fbms_of(tables_, bift, index))
                    for (const bier_output& output : outputs_of(fbm))
                        if (seen.emplace(output.port, output.neighbor_counter).second)
                            copies[output.port]++;
        }
        return copies;
    }

    // A joined group has a copy for each neighbour in each set. The fewest sets come first, and
    // before all others the groups that everyone has joined.
    void add_for_joined_sets() {
        budget_ = tables_.devmaps.size() + max_joined_devmaps;
        const std::size_t sets = most_joined_sets(tables_);
        if (sets < 2)
            return;
        const std::vector<std::size_t> in_one_set = most_;
        const std::vector<std::size_t> in_all_sets = copies_for_all_bfers();
        for (const bool floods : {true, false})
            for (std::size_t count = 2; count <= sets; count++) {
                Copies all;
                for (const std::size_t port : core_) {
                    most_[port] = std::min(in_one_set[port] * count, in_all_sets[port]);
                    all.insert(all.end(), most_[port], port);
                }
                if (!(floods ? add_with_deliveries(all) : add_smallest_first()))
                    return;
            }
    }

    [[nodiscard]] std::span<const bier_output> outputs_of(const bier_fbm& fbm) const {
        return std::span(tables_.outputs).subspan(fbm.first_output, fbm.output_count);
    }

    // Returns whether there was room for every combination.
    bool add_smallest_first() {
        room_from_.assign(core_.size() + 1, 0);
        for (std::size_t rank = core_.size(); rank-- > 0;)
            room_from_[rank] = room_from_[rank + 1] + most_[core_[rank]];
        for (std::size_t size = 0; size <= std::min<std::size_t>(room_from_[0], BIER_MAX_COPIES);
             size++)
            if (Copies chosen; !add_combinations(chosen, 0, size))
                return false;
        return true;
    }

    // NOLINTNEXTLINE(misc-no-recursion): as deep as there are ports
    bool add_combinations(Copies& chosen, std::size_t rank, std::size_t missing) {
        if (missing == 0)
            return add_with_deliveries(chosen);
        if (room_from_[rank] < missing)
            return true;
        const std::size_t before = chosen.size();
        const std::size_t least = missing - std::min(missing, room_from_[rank + 1]);
        for (std::size_t count = least; count <= std::min(missing, most_[core_[rank]]); count++) {
            chosen.resize(before);
            chosen.resize(before + count, core_[rank]);
            if (!add_combinations(chosen, rank + 1, missing - count))
                return false;
        }
        return true;
    }

    [[nodiscard]] bool can_broadcast(const Copies& copies) const {
        std::map<std::size_t, std::uint32_t> on_port;
        return !copies.empty() && copies.size() <= BIER_MAX_COPIES &&
               std::ranges::all_of(copies, [&](std::size_t port) {
                   return ports_[port].sends_xdp && ++on_port[port] <= ports_[port].xdp_ring;
               });
    }

    bool add_with_deliveries(const Copies& core) {
        if (tables_.router.learns_groups != 0)
            note_imposed(core);
        return add_exact(core) && std::ranges::all_of(deliveries_, [&](const Copies& local) {
                   return add_exact(core + local);
               });
    }

    // Returns false once the budget is spent.
    bool add_exact(const Copies& copies) {
        if (!can_broadcast(copies))
            return true;
        __u64 key = 0;
        for (const std::size_t port : copies)
            key += weight_of(port);
        // With no free slot in reach, the packet takes a superset or tc.
        for (__u32 probe = 0; probe < BIER_FANOUT_PROBES; probe++) {
            const __u32 slot = bier_fanout_slot(key, probe);
            if (tables_.fanouts[slot].copies == 0)
                add_devmap(slot, key, copies);
            if (tables_.fanouts[slot].key == key)
                break;
        }
        return tables_.devmaps.size() < budget_ && entries_ < max_entries;
    }

    void add_supersets() {
        unsigned used = 0;
        for (std::size_t port = 0; port < ports_.size(); port++)
            used |= most_[port] != 0 ? blocks_[port] : 0U;
        for (unsigned blocks = used; blocks != 0; blocks = (blocks - 1) & used) {
            Copies copies;
            for (std::size_t port = 0; port < ports_.size(); port++)
                if ((blocks & blocks_[port]) != 0)
                    copies.insert(copies.end(), most_[port], port);
            if (can_broadcast(copies))
                add_devmap(BIER_EXACT_FANOUTS + blocks, blocks, copies);
        }
    }

    void add_devmap(__u32 slot, __u64 key, const Copies& copies) {
        tables_.fanouts[slot] = {key, static_cast<__u32>(copies.size()), 0};
        Devmap& devmap = tables_.devmaps.emplace_back(Devmap{slot, {}});
        for (const std::size_t port : copies)
            devmap.ports.push_back(ports_[port].ifindex);
        entries_ += copies.size();
    }

    const std::vector<Port>& ports_;
    Tables& tables_;
    std::vector<std::size_t> most_; // by port: the most copies of one packet
    std::vector<__u8> blocks_;      // by port
    bool has_relays_;
    bool is_capped_ = false;             // some of `most_` are less than a packet may need
    Copies core_;                        // the core ports that XDP sends on
    std::vector<std::size_t> room_from_; // by rank in core_: the most copies from there on
    // By service: what an ingress copies to its other access ports.
    std::map<__u64, std::vector<Copies>> reflections_;
    std::vector<Copies> deliveries_; // those, and what an egress delivers
    std::vector<Copies> imposed_;    // the core copies that an ingress is likely to make
    bool has_all_deliveries_ = true;
    std::size_t entries_ = 0;
    std::size_t budget_ = max_devmaps;
};

} // namespace

void add_fanouts(const std::vector<Port>& ports, Tables& tables) {
    FanoutBuilder(ports, tables).build();
}

} // namespace bier::routing
