// Asks for an interface's driver and switches its offloads, as ethtool does.
#pragma once

#include <string>

namespace bier::net {

enum class Offload : std::uint8_t { gro, tx_checksum };

void set_offload(const std::string& interface, Offload offload, bool on);
bool has_gro(const std::string& interface);
bool strips_vlan_tags(const std::string& interface);
bool inserts_vlan_tags(const std::string& interface);
// Empty if the interface does not say.
std::string driver_of(const std::string& interface);

} // namespace bier::net
