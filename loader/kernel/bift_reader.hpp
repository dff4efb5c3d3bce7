// Looks up in the kernel's forwarding tables (BIFTs) where one packet would go. It reads only the
// entries that the packet would meet.
#pragma once

#include "kernel/liveness_table.hpp"
#include "routing/tables/tables.hpp"

namespace bier::kernel {

class BiftReader {
public:
    struct Copy {
        NeighborIndex neighbor{};
        bier_output output{};
        bier_bitstring bits{};
    };

    // Of the generation that is active now.
    explicit BiftReader(const Datapath& datapath);

    [[nodiscard]] std::optional<bier_bift> find(BiftId id) const;
    [[nodiscard]] std::vector<Copy> copies(const bier_bift& bift, std::uint32_t entropy,
                                           bier_bitstring bits) const;

private:
    [[nodiscard]] BpfMap table(const char* name) const;
    [[nodiscard]] bier_fbm fbm_at(std::uint32_t index) const;
    // For a neighbour that is silent or has no route, those of its backups.
    [[nodiscard]] std::vector<bier_fbm> stand_ins(const bier_ecmp_table& table,
                                                  std::uint32_t primary) const;

    const Datapath& datapath_;
    std::uint32_t generation_;
    BpfMap bifts_;
    BpfMap ecmp_tables_;
    BpfMap fbms_;
    BpfMap backups_;
    LivenessTable liveness_;
};

} // namespace bier::kernel
