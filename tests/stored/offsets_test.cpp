// Where each field of the maps lies, as the programs' BTF tells it.
#include <bpf/btf.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "kernel/datapath.hpp"
#include "router.skel.h"
#include "support/catch.hpp"
#include "support/files.hpp"

using namespace bier;
using namespace bier::test;

namespace {

// By struct, each field as "name@offset+size".
using Fields = std::map<std::string, std::vector<std::string>>;

// NOLINTNEXTLINE(misc-no-recursion): into anonymous unions
void add_fields(const btf* types, const btf_type* type, std::uint32_t base,
                std::vector<std::string>& fields) {
    for (std::uint32_t i = 0; i < btf_vlen(type); i++) {
        const btf_member& member = btf_members(type)[i];
        const std::uint32_t offset = base + (btf_member_bit_offset(type, i) / 8);
        if (member.name_off == 0)
            add_fields(types, btf__type_by_id(types, member.type), offset, fields);
        else
            fields.push_back(fmt::format("{}@{}+{}", btf__name_by_offset(types, member.name_off),
                                         offset, btf__resolve_size(types, member.type)));
    }
}

Fields fields_in(std::string_view elf) {
    const kernel::BpfObject object(bpf_object__open_mem(elf.data(), elf.size(), nullptr));
    REQUIRE(object);
    const btf* types = bpf_object__btf(object.get());
    Fields fields;
    for (std::uint32_t id = 1; id < btf__type_cnt(types); id++) {
        const btf_type* type = btf__type_by_id(types, id);
        if (const std::string name = btf__name_by_offset(types, type->name_off);
            btf_is_struct(type) && name.starts_with("bier_")) {
            add_fields(types, type, 0, fields[name]);
            fields[name].push_back(fmt::format("end@{}", type->size));
        }
    }
    return fields;
}

Fields fields_of_this_build() {
    std::size_t size = 0;
    const auto* elf = static_cast<const char*>(router_bpf__elf_bytes(&size));
    return fields_in({elf, size});
}

} // namespace

TEST_CASE("each field of the maps keeps its place while the layout's version stays") {
    std::string text;
    for (const auto& [name, fields] : fields_of_this_build())
        text += fmt::format("{} {}\n", name, fmt::join(fields, " "));
    CHECK(text == read_file(fmt::format(BIER_SOURCE_DIR "/tests/stored/offsets-layout-{}.txt",
                                        int{BIER_LAYOUT_VERSION})));
}

TEST_CASE("what is read back from an earlier layout has only grown at its end") {
    const unsigned layout = GENERATE(1U, 2U, 3U);
    const Fields now = fields_of_this_build();
    const Fields then = fields_in(
        read_file(fmt::format(BIER_SOURCE_DIR "/tests/stored/router-layout-{}.bpf.o", layout)));
    const auto check = [&](const std::string& name, bool is_shared) {
        INFO(name << " of layout " << layout);
        if (!then.contains(name)) {
            CHECK(layout < 3);
            return;
        }
        // Old and new programs use a shared map together, so its values cannot even grow.
        const std::vector<std::string>& old = then.at(name);
        for (const std::string& field : std::span(old).first(old.size() - (is_shared ? 0 : 1))) {
            CAPTURE(field, now.at(name));
            CHECK(std::ranges::count(now.at(name), field) != 0);
        }
    };
    for (const char* name :
         {"bier_active", "bier_bift", "bier_ecmp_table", "bier_fbm", "bier_backup", "bier_flow",
          "bier_flow_set", "bier_output", "bier_monitor", "bier_trace"})
        check(name, false);
    for (const char* name : {"bier_change", "bier_counter", "bier_port_counters", "bier_icmp_error",
                             "bier_rate", "bier_flow_key", "bier_joiners"})
        check(name, true);
}
