// One router's maps and programs. Closing it detaches nothing: the attached programs keep the maps
// alive, and lead the next command back to them.
#pragma once

#include <map>

#include <bpf/btf.h>
#include <bpf/libbpf.h>

#include "base/owned.hpp"
#include "kernel/bpf_map.hpp"

namespace bier::kernel {

inline constexpr const char* xdp_program_name = "bier_xdp";
inline constexpr const char* copy_program_name = "bier_copy";
inline constexpr const char* tc_program_name = "bier_tc";
inline constexpr const char* tc_out_program_name = "bier_tc_out";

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
    // With empty maps, under which the programs pass every packet.
    static Datapath create();
    static Datapath of(Fd tc_program);

    [[nodiscard]] const BpfMap& map(std::string_view name) const;
    [[nodiscard]] int tc_program() const { return tc_program_.get(); }
    [[nodiscard]] std::uint32_t active_generation() const;

    // Set up to load just this program, on these maps.
    [[nodiscard]] BpfObject open_object(const char* program) const;
    [[nodiscard]] Fd load_program(const char* program) const;
    [[nodiscard]] BpfMap create_inner(const InnerMapSpec& spec, std::size_t entries) const;

private:
    explicit Datapath(Fd tc_program);

    Fd tc_program_;
    Fd btf_fd_;
    Owned<btf, btf__free> btf_;
    std::map<std::string, BpfMap, std::less<>> maps_;
};

} // namespace bier::kernel
