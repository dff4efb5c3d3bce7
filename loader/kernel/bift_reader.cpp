#include "kernel/bift_reader.hpp"

#include "base/error.hpp"
#include "bier/hash.h"
#include "routing/tables/bifts.hpp"

namespace bier::kernel {
namespace {

template <typename Value>
Value entry_at(const BpfMap& map, std::uint32_t index) {
    const auto value = map.find<Value>(index);
    if (!value)
        fail("map {} has no entry {}", map.name(), index);
    return *value;
}

} // namespace

BiftReader::BiftReader(const Datapath& datapath)
    : datapath_(datapath), generation_(datapath.active_generation()), bifts_(table("bifts_gen")),
      ecmp_tables_(table("ecmp_tables_gen")), fbms_(table("fbms_gen")),
      backups_(table("backups_gen")), liveness_(datapath) {}

BpfMap BiftReader::table(const char* name) const {
    return BpfMap::from_id(entry_at<std::uint32_t>(datapath_.map(name), generation_));
}

std::optional<bier_bift> BiftReader::find(BiftId id) const {
    return bifts_.find<bier_bift>(id);
}

bier_fbm BiftReader::fbm_at(std::uint32_t index) const {
    return entry_at<bier_fbm>(fbms_, index);
}

std::vector<bier_fbm> BiftReader::stand_ins(const bier_ecmp_table& table,
                                            std::uint32_t primary) const {
    std::vector<bier_fbm> fbms;
    for (std::uint32_t i = 0; i < table.backup_count; i++)
        if (const auto row = entry_at<bier_backup>(backups_, table.first_backup + i);
            row.primary == primary)
            fbms.push_back(fbm_at(row.alone));
    return fbms;
}

std::vector<BiftReader::Copy> BiftReader::copies(const bier_bift& bift, std::uint32_t entropy,
                                                 bier_bitstring bits) const {
    const __u32 hash = bier_path_hash(
        entropy, entry_at<bier_router>(datapath_.map("router"), generation_).ecmp_seed);
    const auto table = entry_at<bier_ecmp_table>(
        ecmp_tables_, bift.first_table + bier_pick_table(hash, bift.table_count));
    const auto output_of = [&](const bier_fbm& fbm) {
        return entry_at<bier_output>(datapath_.map("outputs"),
                                     (generation_ * BIER_MAX_OUTPUTS) + fbm.first_output +
                                         bier_pick_route(hash, fbm.output_count));
    };
    const auto state_of = [&](const bier_fbm& fbm) {
        return fbm.output_count != 0 ? liveness_->neighbors[output_of(fbm).neighbor_counter]
                                     : __u8{BIER_LIVENESS_SILENT};
    };
    const auto find_relay = [&](std::uint32_t index) {
        const bier_fbm fbm = fbm_at(index);
        return bier_may_relay(state_of(fbm)) != 0 ? std::optional(fbm) : std::nullopt;
    };
    std::vector<Copy> copies;
    for (const std::uint32_t index :
         routing::serving_fbms(table, routing::bsl_of(bift), hash, bits, find_relay)) {
        const bier_fbm primary = fbm_at(index);
        const std::vector<bier_fbm> backups = bier_is_down(state_of(primary)) != 0
                                                  ? stand_ins(table, index)
                                                  : std::vector<bier_fbm>{};
        for (const bier_fbm& fbm : backups.empty() ? std::vector{primary} : backups) {
            const bier_bitstring theirs = routing::combined(bits, fbm.mask, std::bit_and());
            if (fbm.output_count == 0 || !routing::any_bit(theirs))
                continue;
            bits = routing::combined(bits, theirs, std::bit_xor());
            copies.push_back({NeighborIndex{fbm.neighbor}, output_of(fbm), theirs});
        }
    }
    return copies;
}

} // namespace bier::kernel
