// One router's maps and programs. Closing it detaches nothing: the attached programs keep the maps
// alive, and lead the next command back to them.
#pragma once

#include <array>
#include <map>

#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include "base/owned.hpp"
#include "bier/tables.h"
#include "kernel/bpf_map.hpp"
#include "kernel/objects.hpp"

namespace bier::kernel {

inline constexpr const char* xdp_program_name = "bier_xdp";
inline constexpr const char* cpu_program_name = "bier_cpu";
inline constexpr const char* copy_program_name = "bier_copy";
inline constexpr const char* tc_program_name = "bier_tc";
inline constexpr const char* tc_out_program_name = "bier_tc_out";
inline constexpr const char* xmit_program_name = "bier_xmit";
inline constexpr const char* enqueue_program_name = "bier_enqueue";

inline constexpr std::array program_names{
    xdp_program_name,    cpu_program_name,  copy_program_name,   tc_program_name,
    tc_out_program_name, xmit_program_name, enqueue_program_name};

using BpfObject = Owned<bpf_object, bpf_object__close>;

struct InnerMapSpec {
    const char* name = nullptr;
    bpf_map_type type{};
    const char* key_type = nullptr; // as named in the BTF
    const char* value_type = nullptr;
    std::uint32_t flags = 0;
};

class Datapath {
public:
    // With empty tables, under which the programs pass every packet. It shares the counters and the
    // list of changes with a predecessor, and then holds XDP back until that is gone.
    static Datapath create(const EmbeddedObject& programs, const Datapath* predecessor = nullptr);
    // Of this layout or an earlier one. Only this build's may be written to.
    static Datapath of(Fd tc_program);

    [[nodiscard]] const BpfMap& map(std::string_view name) const;
    // Null if its layout has none.
    [[nodiscard]] const BpfMap* find_map(std::string_view name) const;
    [[nodiscard]] const auto& maps() const { return maps_; }
    [[nodiscard]] int tc_program() const { return tc_program_.get(); }
    [[nodiscard]] bier_active active() const;
    [[nodiscard]] std::uint32_t active_generation() const { return active().generation; }
    [[nodiscard]] bool is_this_build() const { return find_object(active().build) != nullptr; }

    // Whether a program runs on these tables, or else on those of any build of this router.
    [[nodiscard]] bool owns(int program) const;
    [[nodiscard]] bool shares_counters_with(int program) const;

    // Set up to load just this program, on these maps.
    [[nodiscard]] BpfObject open_object(const char* program) const;
    // Loads it when it is first asked for.
    [[nodiscard]] int program(const char* name) const;
    [[nodiscard]] std::uint32_t verified_instructions(const char* name) const;
    [[nodiscard]] BpfMap create_inner(const InnerMapSpec& spec, std::size_t entries) const;

private:
    explicit Datapath(Fd tc_program);

    Fd tc_program_;
    Fd btf_fd_;
    Owned<btf, btf__free> btf_;
    std::map<std::string, BpfMap, std::less<>> maps_;
    mutable std::map<std::string, Fd> loaded_;
};

} // namespace bier::kernel
