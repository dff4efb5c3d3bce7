// Derives the ESIs of the ports that the file marks `lacp` or `lldp`. It only listens.
#pragma once

#include <memory>

#include "net/link_socket.hpp"
#include "routing/segment.hpp"
#include "runtime/loop.hpp"
#include "runtime/statistics.hpp"

namespace bier::daemon {

class SiteListener {
public:
    // `changed` is called when a port has a new ESI.
    SiteListener(Loop& loop, Statistics& statistics, std::function<void()> changed)
        : loop_(loop), statistics_(statistics), changed_(std::move(changed)) {}

    // The next frame may be half a minute away, so a new daemon goes on with what the last one
    // heard.
    void resume(const std::vector<Segment>& running);

    // `all` are the machine's interfaces. A port forgets its ESI while no link under it is up.
    void listen(const Router& self, const std::vector<net::Interface>& all);

    [[nodiscard]] std::optional<Esi> esi_of(const std::string& port, EsiOrigin origin) const;

private:
    using Wish = std::pair<std::string, EsiOrigin>; // a port's

    struct Ear {
        Ear(SiteListener& owner, const Wish& wish, const net::Interface& interface);

        net::LinkSocket socket;
        OnReadable on_frame;
    };

    void receive(const Wish& wish, const net::LinkSocket& socket);

    Loop& loop_;
    Statistics& statistics_;
    std::function<void()> changed_;
    std::map<std::pair<Wish, IfIndex>, Ear> ears_;
    std::map<Wish, Esi> heard_;
};

} // namespace bier::daemon
