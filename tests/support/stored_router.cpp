#include "support/stored_router.hpp"

#include <fmt/format.h>
#include <linux/if_link.h>
#include <net/if.h>
#include <xdp/libxdp.h>

#include "base/error.hpp"
#include "kernel/datapath.hpp"
#include "kernel/tc_hook.hpp"
#include "kernel/xdp_hook.hpp"
#include "net/ethtool.hpp"

namespace bier::test {
namespace {

// A stored value has lost its trailing zeros.
void put(int map, const std::string& key, Octets value, std::size_t size) {
    value.resize(size);
    checked(bpf_map_update_elem(map, from_hex(key).data(), value.data(), BPF_ANY), "restore a map");
}

Octets octets_of_fd(int fd) {
    const auto octets = std::bit_cast<std::array<std::uint8_t, sizeof(fd)>>(fd);
    return {octets.begin(), octets.end()};
}

Fd restore_inner(const Json& stored, bpf_map_create_opts options, int copy_program) {
    options.sz = sizeof(options);
    options.map_flags = stored.at("flags");
    Fd map(checked(bpf_map_create(stored.at("type"), "restored", stored.at("key-size"),
                                  stored.at("value-size"), stored.at("size"), &options),
                   "restore an inner map"));
    for (const auto& [key, text] : stored.at("entries").items()) {
        Octets value = from_hex(text.get<std::string>());
        if (stored.at("type") == BPF_MAP_TYPE_DEVMAP) {
            value.resize(sizeof(int));
            value = value + octets_of_fd(copy_program);
        }
        put(map.get(), key, value, stored.at("value-size"));
    }
    return map;
}

// libxdp loads its program itself, so that one comes from a second object on the same maps.
kernel::BpfObject open_stored(const std::string& path, const bpf_object* maps_of) {
    kernel::BpfObject object(bpf_object__open_file(path.c_str(), nullptr));
    REQUIRE(object);
    bpf_program* program = nullptr;
    bpf_object__for_each_program(program, object.get()) bpf_program__set_autoload(
        program, (bpf_program__name(program) == std::string("bier_xdp")) == (maps_of != nullptr));
    bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object.get()) if (maps_of && !bpf_map__is_internal(map))
        bpf_map__reuse_fd(map, bpf_object__find_map_fd_by_name(maps_of, bpf_map__name(map)));
    return object;
}

void attach_alone(const kernel::BpfObject& object, int ifindex) {
    REQUIRE(bpf_object__load(object.get()) == 0);
    const int program = bpf_program__fd(bpf_object__find_program_by_name(object.get(), "bier_xdp"));
    REQUIRE(bpf_xdp_attach(ifindex, program, XDP_FLAGS_DRV_MODE, nullptr) == 0);
}

void restore(net::Netlink& netlink, const std::string& programs, const Json& stored) {
    const kernel::BpfObject object = open_stored(programs, nullptr);
    // Linux 6.1 wants the templates' types, which libbpf forgets as it loads.
    std::map<const bpf_map*, bpf_map_create_opts> types;
    bpf_map* map = nullptr;
    bpf_object__for_each_map(map, object.get()) if (const bpf_map* inner = bpf_map__inner_map(map);
                                                    inner &&
                                                    bpf_map__type(inner) != BPF_MAP_TYPE_DEVMAP) {
        types[map].btf_key_type_id = bpf_map__btf_key_type_id(inner);
        types[map].btf_value_type_id = bpf_map__btf_value_type_id(inner);
    }
    REQUIRE(bpf_object__load(object.get()) == 0);
    for (auto& [outer, options] : types)
        options.btf_fd = static_cast<__u32>(bpf_object__btf_fd(object.get()));
    const auto program = [&](const char* name) {
        return bpf_program__fd(bpf_object__find_program_by_name(object.get(), name));
    };
    bpf_object__for_each_map(map, object.get()) {
        bpf_prog_bind_map(program("bier_tc"), bpf_map__fd(map), nullptr);
        const Json entries = stored.at("maps").value(bpf_map__name(map), Json::object());
        for (const auto& [key, value] : entries.items()) {
            const Fd inner =
                value.is_object() ? restore_inner(value, types[map], program("bier_copy")) : Fd();
            put(bpf_map__fd(map), key,
                inner ? octets_of_fd(inner.get()) : from_hex(value.get<std::string>()),
                bpf_map__value_size(map));
        }
    }

    const kernel::BpfObject for_xdp = open_stored(programs, object.get());
    xdp_program_opts options{};
    options.sz = sizeof(options);
    options.obj = for_xdp.get();
    options.prog_name = "bier_xdp";
    const Owned<xdp_program, xdp_program__close> xdp(xdp_program__create(&options));
    xdp_program__set_xdp_frags_support(xdp.get(), true);
    std::ignore = kernel::xdp_state(IfIndex{1}); // finds the BPF file system for libxdp
    for (const auto& [name, was] : stored.at("interfaces").items()) {
        const net::Interface interface = net::get_interface(netlink, name);
        if (name == veth_in_name)
            continue;
        kernel::add_clsact(interface);
        kernel::attach_tc_filter(interface, kernel::Hook::ingress, program("bier_tc"));
        if (name == veth_out_name)
            continue;
        kernel::attach_tc_filter(interface, kernel::Hook::egress, program("bier_tc_out"));
        const auto ifindex = static_cast<int>(interface.ifindex);
        // The dispatcher may be too old for this kernel.
        if (xdp_program__attach(xdp.get(), ifindex, XDP_MODE_NATIVE, 0) != 0)
            attach_alone(open_stored(programs, object.get()), ifindex);
        net::set_flags(netlink, interface, IFF_ALLMULTI, name.starts_with("acc"));
    }
    net::add_address(netlink, IfIndex{1}, {address("2001:db8:b::9")});
}

} // namespace

bool restore_router(const TestRouter& router, unsigned layout) {
    const std::string stem = fmt::format(BIER_SOURCE_DIR "/tests/stored/router-layout-{}", layout);
    const Json stored = Json::parse(read_file(stem + ".json"));
    router.run({"ip", "link", "add", "bierctl-in", "type", "veth", "peer", "name", "bierctl-out"});
    for (const auto& [name, was] : stored.at("interfaces").items()) {
        if (Json::parse(router.run({"ip", "-json", "link", "show", name})).at(0).at("ifindex") !=
            was.at("ifindex")) {
            skip("this kernel numbers a new namespace's interfaces differently");
            return false;
        }
        router.run({"ip", "link", "set", name, "address", was.at("mac"), "addrgenmode", "none"});
        router.run({"ip", "link", "set", name, "up"});
    }
    // A new address empties the interface's neighbour table.
    for (unsigned i = 1; i <= 3; i++)
        router.run({"ip", "neigh", "replace", fmt::format("fe80::{}", i), "lladdr",
                    fmt::format("02:00:00:00:00:0{}", i), "dev", fmt::format("core{}", i - 1)});
    router.netns().configure(
        [&](net::Netlink& netlink) { restore(netlink, stem + ".bpf.o", stored); });
    return true;
}

} // namespace bier::test
