#include "kernel/router_macs.hpp"

#include "bier/lan.h"
#include "kernel/active.hpp"

namespace bier::kernel {
namespace {

bier_router_mac wire_key(const RouterMac& mac) {
    bier_router_mac key{{}, mac.first};
    std::ranges::copy(mac.second.octets, key.mac);
    return key;
}

} // namespace

std::set<RouterMac> read_router_macs(const Datapath& datapath) {
    std::set<RouterMac> macs;
    for (const bier_router_mac& key :
         datapath.map("router_macs").dump<bier_router_mac, __u32>().first)
        macs.emplace(key.lan, Mac::from(key.mac));
    return macs;
}

std::size_t write_router_macs(const Datapath& datapath, const std::set<RouterMac>& macs) {
    const BpfMap& map = datapath.map("router_macs");
    const std::set<RouterMac> before = read_router_macs(datapath);
    for (const RouterMac& mac : before)
        if (!macs.contains(mac))
            map.erase(wire_key(mac));
    std::array<std::uint8_t, sizeof(bier_active::router_mac_filter)> filter{};
    std::size_t left_out = 0;
    for (const RouterMac& mac : macs) {
        const bier_router_mac key = wire_key(mac);
        const __u32 nowhere = 0;
        if (!before.contains(mac) && bpf_map_update_elem(map.fd(), &key, &nowhere, BPF_ANY) != 0)
            left_out++;
        const auto words = std::bit_cast<std::array<__u16, 3>>(mac.second.octets);
        const __u32 bit = bier_mac_bit(words[1], words[2]);
        filter.at(bit / 8) |= static_cast<std::uint8_t>(1U << (bit % 8));
    }
    std::ranges::copy(filter, Active(datapath)->router_mac_filter);
    return left_out;
}

std::vector<std::pair<IfIndex, RouterMac>> take_sightings(const Datapath& datapath) {
    const BpfMap& map = datapath.map("router_macs");
    const auto [keys, ports] = map.dump<bier_router_mac, __u32>();
    std::vector<std::pair<IfIndex, RouterMac>> sightings;
    for (std::size_t i = 0; i < keys.size(); i++)
        if (ports[i] != 0) {
            sightings.emplace_back(IfIndex{ports[i]},
                                   RouterMac(keys[i].lan, Mac::from(keys[i].mac)));
            map.set(keys[i], __u32{0});
        }
    return sightings;
}

} // namespace bier::kernel
