#include "net/ethtool.hpp"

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

} // namespace

void set_offload(const std::string& interface, Offload offload, bool on) {
    ethtool_value value{offload == Offload::gro ? __u32{ETHTOOL_SGRO} : __u32{ETHTOOL_STXCSUM},
                        on ? 1U : 0U};
    checked(ethtool(interface, &value), "set the offloads of {}", quote(interface));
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

} // namespace bier::net
