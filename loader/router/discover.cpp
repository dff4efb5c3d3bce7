#include "router/discover.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/error.hpp"
#include "config/domain.hpp"
#include "kernel/tc_hook.hpp"
#include "net/netns.hpp"

namespace bier {

Fd lock_router(Access access) {
    // One empty file serves all namespaces: each locks the byte at its own inode number.
    constexpr const char* path = "/run/bierctl.lock";
    struct stat netns{};
    checked(fstat(net::current_netns().get(), &netns), "identify the network namespace");
    Fd file(checked(open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600), "open {}", path));
    struct flock range{};
    range.l_type = access == Access::write ? F_WRLCK : F_RDLCK;
    range.l_start = static_cast<off_t>(netns.st_ino);
    range.l_len = 1;
    checked(TEMP_FAILURE_RETRY(fcntl(file.get(), F_OFD_SETLKW, &range)), "lock {}", path);
    return file;
}

std::optional<kernel::Datapath> find_datapath(net::Netlink& netlink) {
    if (const auto anchor = net::find_interface(netlink, finished_name))
        if (auto program = kernel::find_tc_program(anchor->ifindex))
            return kernel::Datapath::of(std::move(*program));
    // Someone may have deleted that veth under a running router.
    for (const net::Interface& interface : net::list_interfaces(netlink))
        if (auto program = kernel::find_tc_program(interface.ifindex))
            return kernel::Datapath::of(std::move(*program));
    return std::nullopt;
}

} // namespace bier
