// Opens network namespaces, and moves a thread into one for a while.
#pragma once

#include <optional>
#include <string>

#include "base/fd.hpp"
#include "base/owned.hpp"
#include "net/netlink.hpp"

namespace bier::net {

inline constexpr std::string_view netns_directory = "/run/netns";

// By the name that `ip netns` shows, or by a path such as /proc/PID/ns/net.
Fd open_netns(const std::string& name);
Fd current_netns();
void enter_netns(const Fd& netns);

// The path of the namespace that `netlink` knows by this id, if it has a name or a process.
std::optional<std::string> find_netns(Netlink& netlink, int id);

// Keeps the thread in another namespace while it lives.
class NetnsVisit : NonMovable {
public:
    explicit NetnsVisit(const Fd& netns) : home_(current_netns()) { enter_netns(netns); }
    ~NetnsVisit();

private:
    Fd home_;
};

} // namespace bier::net
