#include "daemon/notice_filter.hpp"

#include <algorithm>

namespace bier::daemon {

void NoticeFilter::watch_links(const Domain& domain, RouterIndex node) {
    const Router& self = domain.router(node);
    has_host_groups_ = self.host_interface && !domain.settings.host_groups.empty();
    names_ = {self.host_interface.value_or(""), self.leaf.interface.value_or("")};
    for (const std::vector<std::string>& names : {self.core, self.all_access()})
        names_.insert(names.begin(), names.end());
    seen_.clear();
    net::Netlink netlink;
    for (net::Interface& interface : net::list_interfaces(netlink))
        is_news({std::move(interface)});
}

void NoticeFilter::watch_routes(const Domain& domain) {
    bfr_prefixes_.clear();
    for (const Router& router : domain.routers) {
        bfr_prefixes_.insert(router.bfr_prefix);
        for (const auto& [sub_domain, identity] : router.identities)
            bfr_prefixes_.insert(identity.bfr_prefix);
    }
}

bool NoticeFilter::is_news(const net::LinkNotice& notice) {
    net::Interface now = notice.interface;
    now.tx_dropped = 0;
    const bool matters =
        has_host_groups_ || names_.contains(now.name) || now.name.starts_with("bierctl-") ||
        now.kind == "vlan" || now.master_kind == "bond" ||
        std::ranges::any_of(now.other_names,
                            [&](const std::string& name) { return names_.contains(name); });
    if (notice.is_deleted || !matters)
        return seen_.erase(now.ifindex) != 0;
    return std::exchange(seen_[now.ifindex], now) != now;
}

bool NoticeFilter::is_news(const net::RouteNotice& notice) const {
    const auto first = bfr_prefixes_.lower_bound(notice.prefix.address);
    return first != bfr_prefixes_.end() && notice.prefix.contains(*first);
}

} // namespace bier::daemon
