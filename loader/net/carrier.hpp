// Reads whether an interface has a carrier. Netlink holds that news back for up to a second, but
// sysfs tells at once and without locks.
#pragma once

#include <optional>

#include "base/fd.hpp"
#include "base/ids.hpp"

namespace bier::net {

// A sysfs of the thread's network namespace, which /sys need not be. It is mounted nowhere.
Fd open_sysfs();

class CarrierCount {
public:
    CarrierCount() = default;
    CarrierCount(const Fd& sysfs, IfIndex ifindex);

    // How often the interface has lost its carrier. Nothing if it is gone, or sysfs does not tell.
    [[nodiscard]] std::optional<std::uint32_t> losses() const;

private:
    Fd file_;
};

} // namespace bier::net
