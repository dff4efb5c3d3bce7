// Lists, creates and changes network interfaces and their addresses, over netlink.
#pragma once

#include <map>

#include "base/address.hpp"
#include "base/ids.hpp"
#include "net/netlink.hpp"

namespace bier::net {

struct Interface {
    IfIndex ifindex{};
    std::string name;
    std::vector<std::string> other_names; // by which the file may know it too
    std::string kind;                     // empty for hardware
    Mac mac;
    std::uint32_t mtu = 0;
    std::uint16_t vlan = 0;
    unsigned flags = 0;
    bool is_ethernet = false;
    bool has_native_xdp = false;
    std::optional<IfIndex> link;   // a veth's peer, or what a VLAN stands on
    std::optional<int> link_netns; // set if that is in another namespace
    std::optional<IfIndex> master;
    std::string master_kind;
    // The kernel may announce a short loss of the carrier only once it is over. Then this tells.
    std::uint32_t carrier_changes = 0;
    std::uint64_t tx_dropped = 0;

    [[nodiscard]] bool is_nic() const { return kind.empty() && is_ethernet; }
    // And has carrier.
    [[nodiscard]] bool is_up() const;
    bool operator==(const Interface&) const = default;
};

// From a reply or a notification.
Interface parse_interface(Bytes reply);

std::vector<Interface> list_interfaces(Netlink& netlink);
std::optional<Interface> find_interface(Netlink& netlink, std::string_view name);
std::optional<Interface> find_interface(Netlink& netlink, IfIndex ifindex);
// Null if there is none.
const Interface* named(const std::vector<Interface>& all, const std::string& name);
// Fails if there is none.
Interface get_interface(Netlink& netlink, std::string_view name);

// If it is a veth with both ends in this namespace.
std::optional<Interface> peer_of(Netlink& netlink, const Interface& interface);

struct VethEnd {
    std::string name;
    std::optional<int> netns_fd; // by default, the namespace of `netlink`
};

void add_veth(Netlink& netlink, const VethEnd& one, const VethEnd& other, std::uint32_t mtu);
void add_xfrm_interface(Netlink& netlink, const std::string& name, std::uint32_t if_id);
void delete_interface(Netlink& netlink, const Interface& interface);
void set_flags(Netlink& netlink, const Interface& interface, unsigned flags, bool on);
void set_mtu(Netlink& netlink, const Interface& interface, std::uint32_t mtu);
// Keeps the kernel from giving it a link-local address when it comes up.
void skip_link_local(Netlink& netlink, const Interface& interface);
// Not if it is disabled there or in the kernel, or the MTU is below IPv6's least.
bool has_ipv6(Netlink& netlink, IfIndex ifindex);

// `setting` is an IPV4_DEVCONF_ number. Unlike /proc/sys, this works in a container.
void set_ipv4_setting(Netlink& netlink, const Interface& interface, std::uint16_t setting,
                      std::uint32_t value);

// The kernel takes up to a second to notice a new veth's carrier, and drops packets until then.
void wait_until_running(Netlink& netlink, const std::string& name);

// The start of a request that changes the interface.
Request change_request(IfIndex ifindex);

struct InterfaceAddress {
    Address address;
    IfIndex ifindex{};
    bool is_global = false; // by its scope
    bool is_usable = false; // as a source: duplicate address detection has passed
    bool is_deprecated = false;
    bool is_secondary = false; // or for IPv6, temporary
    std::uint8_t length = 128; // of its subnet, as in a Prefix
};

// Of both families, in the kernel's order.
std::vector<InterfaceAddress> describe_addresses(Netlink& netlink, int family = AF_UNSPEC);
// The IPv6 addresses, or those of `family`, each with its interface.
std::multimap<Address, IfIndex> list_addresses(Netlink& netlink, int family = AF_INET6);
// Usable at once, without duplicate address detection. A group is joined, with no socket to hold.
void add_address(Netlink& netlink, IfIndex ifindex, const Prefix& address);
// Adds it, or changes it, so that the kernel takes any other as a source first (RFC 6724 rule 3).
void set_deprecated_address(Netlink& netlink, IfIndex ifindex, const Address& address);
// Has the kernel announce it once more.
void renew_address(Netlink& netlink, IfIndex ifindex, const Prefix& address);
// Does nothing if it is gone already.
void delete_address(Netlink& netlink, IfIndex ifindex, const Prefix& address);

} // namespace bier::net
