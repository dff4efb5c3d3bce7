#include "router/locks.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/error.hpp"
#include "net/netns.hpp"

namespace bier::router {
namespace {

// One empty file serves all namespaces: each locks the bytes that its own inode number leads to.
constexpr const char* lock_path = "/run/bierctl.lock";

Fd open_lock_file() {
    return Fd(checked(open(lock_path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600), "open {}",
                      lock_path));
}

struct flock byte_for(std::optional<InstanceLock> instance, Access access) {
    struct flock range{};
    range.l_type = access == Access::write ? F_WRLCK : F_RDLCK;
    range.l_start = static_cast<off_t>(
        netns_number() + ((instance ? static_cast<std::uint64_t>(*instance) : 0) << 40));
    range.l_len = 1;
    return range;
}

} // namespace

std::uint64_t netns_number() {
    struct stat netns{};
    checked(fstat(net::current_netns().get(), &netns), "identify the network namespace");
    return netns.st_ino;
}

Fd lock_router(Access access) {
    Fd file = open_lock_file();
    struct flock range = byte_for(std::nullopt, access);
    checked(TEMP_FAILURE_RETRY(fcntl(file.get(), F_OFD_SETLKW, &range)), "lock {}", lock_path);
    return file;
}

std::optional<Fd> try_lock_instance(InstanceLock instance) {
    Fd file = open_lock_file();
    struct flock range = byte_for(instance, Access::write);
    const int result = fcntl(file.get(), F_OFD_SETLK, &range);
    if (result < 0 && errno == EAGAIN)
        return std::nullopt;
    checked(result, "lock {}", lock_path);
    return file;
}

bool is_instance_running(InstanceLock instance) {
    struct flock range = byte_for(instance, Access::write);
    checked(fcntl(open_lock_file().get(), F_OFD_GETLK, &range), "read {}", lock_path);
    return range.l_type != F_UNLCK;
}

} // namespace bier::router
