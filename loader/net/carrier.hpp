// Netlink holds back news of a lost carrier for up to a second. sysfs tells at once, without locks.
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
