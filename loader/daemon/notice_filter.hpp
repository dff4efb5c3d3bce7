// Picks out the netlink notifications that can change the router's tables. A busy machine has many
// that cannot.
#pragma once

#include <set>

#include "config/domain.hpp"
#include "net/notifications.hpp"

namespace bier::daemon {

class NoticeFilter {
public:
    // Takes the interfaces as they are now for known.
    void watch_links(const Domain& domain, RouterIndex node);
    void watch_routes(const Domain& domain);

    // Each update of the ports makes the kernel announce some of them unchanged.
    bool is_news(const net::LinkNotice& notice);
    [[nodiscard]] bool is_news(const net::RouteNotice& notice) const;

private:
    std::set<std::string> names_;
    bool has_host_groups_ = false; // which programs may send to on any interface
    std::set<Address> bfr_prefixes_;
    std::map<IfIndex, net::Interface> seen_;
};

} // namespace bier::daemon
