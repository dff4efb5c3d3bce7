#include "net/carrier.hpp"

#include <array>
#include <charconv>

#include <fcntl.h>
#include <net/if.h>
#include <sys/mount.h>

#include "base/error.hpp"

namespace bier::net {

Fd open_sysfs() {
    const Fd context(checked(fsopen("sysfs", FSOPEN_CLOEXEC), "open sysfs"));
    checked(fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0), "open sysfs");
    return Fd(checked(fsmount(context.get(), FSMOUNT_CLOEXEC, MOUNT_ATTR_RDONLY), "open sysfs"));
}

CarrierCount::CarrierCount(const Fd& sysfs, IfIndex ifindex) {
    std::array<char, IF_NAMESIZE> name{};
    if (if_indextoname(number(ifindex), name.data()) != nullptr)
        file_ = Fd(openat(sysfs.get(),
                          fmt::format("class/net/{}/carrier_down_count", name.data()).c_str(),
                          O_RDONLY | O_CLOEXEC));
}

std::optional<std::uint32_t> CarrierCount::losses() const {
    std::array<char, 16> text{};
    std::uint32_t count = 0;
    if (!file_ || pread(file_.get(), text.data(), text.size(), 0) <= 0)
        return std::nullopt;
    std::from_chars(text.begin(), text.end(), count);
    return count;
}

} // namespace bier::net
