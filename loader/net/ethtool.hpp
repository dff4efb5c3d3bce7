// Asks for an interface's driver and switches its offloads, as ethtool does.
#pragma once

#include "net/interfaces.hpp"
#include "net/nic.hpp"

namespace bier::net {

enum class Offload : std::uint8_t { gro, tx_checksum };

void set_offload(const std::string& interface, Offload offload, bool on);
// By the name that `ethtool -k` gives it.
bool has_feature(const std::string& interface, std::string_view name);
bool has_gro(const std::string& interface);
bool strips_vlan_tags(const std::string& interface);
bool inserts_vlan_tags(const std::string& interface);
// Empty if the interface does not say.
std::string driver_of(const std::string& interface);
// `all` are the namespace's interfaces. What the driver does not answer keeps its default.
Nic read_nic(const Interface& interface, const std::vector<Interface>& all);

} // namespace bier::net
