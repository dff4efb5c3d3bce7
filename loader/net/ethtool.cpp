#include "net/ethtool.hpp"

#include <algorithm>
#include <array>
#include <cstring>

#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include "base/error.hpp"
#include "base/fd.hpp"
#include "base/text.hpp"

namespace bier::net {
namespace {

int ethtool(const std::string& interface, void* command) {
    const Fd any(checked(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a socket"));
    ifreq request{};
    interface.copy(request.ifr_name, IFNAMSIZ - 1);
    request.ifr_data = static_cast<char*>(command);
    return ioctl(any.get(), SIOCETHTOOL, &request);
}

std::uint32_t get_value(const std::string& interface, std::uint32_t command) {
    ethtool_value value{command, 0};
    return ethtool(interface, &value) == 0 ? value.data : 0;
}

// The kernel writes an array behind the header. Returns it, or nothing if the driver has none.
template <typename Item, typename Header>
std::vector<Item> ask_for_array(const std::string& interface, const Header& header,
                                std::size_t count) {
    std::vector<std::uint8_t> buffer(sizeof(header) + (count * sizeof(Item)));
    std::memcpy(buffer.data(), &header, sizeof(header));
    if (count == 0 || ethtool(interface, buffer.data()) != 0)
        return {};
    std::vector<Item> items(count);
    std::memcpy(items.data(), &buffer[sizeof(header)], count * sizeof(Item));
    return items;
}

// Features and private flags have no fixed numbers. This gives the names, in their order.
std::vector<std::string> names_in(const std::string& interface, ethtool_stringset set) {
    const std::vector<__u32> count =
        ask_for_array<__u32>(interface, ethtool_sset_info{ETHTOOL_GSSET_INFO, 0, 1ULL << set}, 1);
    const __u32 length = count.empty() ? 0 : count[0];
    std::vector<std::string> names;
    for (const auto& name : ask_for_array<std::array<char, ETH_GSTRING_LEN>>(
             interface, ethtool_gstrings{ETHTOOL_GSTRINGS, set, length}, length))
        names.emplace_back(name.data(), strnlen(name.data(), name.size()));
    return names;
}

std::optional<std::size_t> number_of(const std::string& interface, ethtool_stringset set,
                                     std::string_view name) {
    const std::vector<std::string> names = names_in(interface, set);
    const auto found = std::ranges::find(names, name);
    return found != names.end() ? std::optional(static_cast<std::size_t>(found - names.begin()))
                                : std::nullopt;
}

bool has_private_flag(const std::string& interface, std::string_view name) {
    const auto bit = number_of(interface, ETH_SS_PRIV_FLAGS, name);
    return bit && *bit < 32 && (get_value(interface, ETHTOOL_GPFLAGS) >> *bit & 1U) != 0;
}

bool hashes_flow_label(const std::string& interface) {
    constexpr __u64 rxh_ip6_fl = 1U << 9; // newer than Debian 12's linux/ethtool.h
    ethtool_rxnfc hash{};
    hash.cmd = ETHTOOL_GRXFH;
    hash.flow_type = IPV6_FLOW;
    return ethtool(interface, &hash) == 0 && (hash.data & rxh_ip6_fl) != 0;
}

} // namespace

void set_offload(const std::string& interface, Offload offload, bool on) {
    ethtool_value value{offload == Offload::gro ? __u32{ETHTOOL_SGRO} : __u32{ETHTOOL_STXCSUM},
                        on ? 1U : 0U};
    checked(ethtool(interface, &value), "set the offloads of {}", quote(interface));
}

bool has_feature(const std::string& interface, std::string_view name) {
    const auto bit = number_of(interface, ETH_SS_FEATURES, name);
    if (!bit)
        return false;
    const auto count = static_cast<__u32>((*bit / 32) + 1);
    const auto blocks = ask_for_array<ethtool_get_features_block>(
        interface, ethtool_gfeatures{ETHTOOL_GFEATURES, count}, count);
    return !blocks.empty() && (blocks.back().active >> (*bit % 32) & 1U) != 0;
}

bool has_gro(const std::string& interface) {
    return get_value(interface, ETHTOOL_GGRO) != 0;
}

bool strips_vlan_tags(const std::string& interface) {
    return (get_value(interface, ETHTOOL_GFLAGS) & ETH_FLAG_RXVLAN) != 0;
}

bool inserts_vlan_tags(const std::string& interface) {
    return (get_value(interface, ETHTOOL_GFLAGS) & ETH_FLAG_TXVLAN) != 0;
}

std::string driver_of(const std::string& interface) {
    ethtool_drvinfo info{};
    info.cmd = ETHTOOL_GDRVINFO;
    return ethtool(interface, &info) == 0 ? info.driver : "";
}

Nic read_nic(const Interface& interface, const std::vector<Interface>& all) {
    const std::string& name = interface.name;
    ethtool_channels channels{};
    channels.cmd = ETHTOOL_GCHANNELS;
    ethtool(name, &channels);
    ethtool_ringparam rings{};
    rings.cmd = ETHTOOL_GRINGPARAM;
    ethtool(name, &rings);
    Nic nic{.name = name,
            .driver = driver_of(name),
            .mtu = interface.mtu,
            .channels = {channels.rx_count, channels.tx_count, channels.combined_count},
            .max_channels = {channels.max_rx, channels.max_tx, channels.max_combined},
            .tx_ring = rings.tx_pending,
            .max_tx_ring = rings.tx_max_pending,
            .has_lro = has_feature(name, "rx-lro"),
            .has_hw_gro = has_feature(name, "rx-gro-hw"),
            .has_striding_rq = has_private_flag(name, "rx_striding_rq"),
            .hashes_flow_label = hashes_flow_label(name)};
    if (const auto vf = std::ranges::find(all, interface.ifindex, &Interface::master);
        vf != all.end() && nic.driver == "hv_netvsc")
        nic.paired_vf = vf->name;
    return nic;
}

} // namespace bier::net
