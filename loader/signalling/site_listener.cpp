#include "signalling/site_listener.hpp"

#include <set>

#include "protocols/site.hpp"

namespace bier::signalling {
namespace {

// The links that a port stands on: below its VLANs, and the members of a bond.
std::vector<const net::Interface*> links_under(const net::Interface* port,
                                               const std::vector<net::Interface>& all) {
    while (port != nullptr && port->kind == "vlan" && !port->link_netns) {
        const auto lower = std::ranges::find(all, port->link, &net::Interface::ifindex);
        port = lower != all.end() ? &*lower : nullptr;
    }
    std::vector<const net::Interface*> links;
    for (const net::Interface& interface : all)
        if (port != nullptr &&
            (port->kind == "bond" ? interface.master == port->ifindex : &interface == port))
            links.push_back(&interface);
    return links;
}

} // namespace

SiteListener::PortSocket::PortSocket(SiteListener& owner, const EsiSource& wish,
                                     const net::Interface& interface)
    : socket(interface,
             {wish.second == EsiOrigin::lacp ? protocols::lacp_group : protocols::lldp_group}),
      on_frame(owner.loop_, socket.fd(), [this, &owner, wish] { owner.receive(wish, socket); }) {}

void SiteListener::resume(const std::vector<routing::Segment>& running) {
    for (const routing::Segment& segment : running)
        if (segment.esi && segment.origin != EsiOrigin::file)
            heard_[{segment.port, segment.origin}] = *segment.esi;
}

void SiteListener::listen(const Router& self, const std::vector<net::Interface>& all) {
    std::set<std::pair<EsiSource, IfIndex>> wanted;
    std::set<EsiSource> live;
    for (const auto& [port, setting] : self.segments) {
        const EsiSource wish(port, setting.origin);
        for (const net::Interface* link : setting.origin != EsiOrigin::file
                                              ? links_under(net::named(all, port), all)
                                              : std::vector<const net::Interface*>{}) {
            wanted.emplace(wish, link->ifindex);
            sockets_.try_emplace({wish, link->ifindex}, *this, wish, *link);
            if (link->is_up())
                live.insert(wish);
        }
    }
    std::erase_if(sockets_, [&](const auto& entry) { return !wanted.contains(entry.first); });
    std::erase_if(heard_, [&](const auto& heard) { return !live.contains(heard.first); });
}

std::optional<Esi> SiteListener::esi_of(const std::string& port, EsiOrigin origin) const {
    const auto found = heard_.find({port, origin});
    return found != heard_.end() ? std::optional(found->second) : std::nullopt;
}

void SiteListener::receive(const EsiSource& wish, const net::LinkSocket& socket) {
    for (const auto& frame : socket.receive()) {
        const auto [esi, is_malformed] = wish.second == EsiOrigin::lacp
                                             ? protocols::derive_from_lacp(frame)
                                             : protocols::derive_from_lldp(frame);
        statistics_.malformed += is_malformed ? 1U : 0U;
        if (esi && std::exchange(heard_[wish], *esi) != *esi)
            changed_();
    }
}

} // namespace bier::signalling
