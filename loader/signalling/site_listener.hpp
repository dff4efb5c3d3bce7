// Derives the ESIs of the ports that the file marks `lacp` or `lldp`. It only listens.
#pragma once

#include <memory>

#include "net/link_socket.hpp"
#include "routing/plan/segment.hpp"
#include "runtime/loop.hpp"
#include "runtime/statistics.hpp"

namespace bier::signalling {

class SiteListener {
public:
    // `changed` is called when a port has a new ESI.
    SiteListener(runtime::Loop& loop, runtime::Statistics& statistics,
                 std::function<void()> changed)
        : loop_(loop), statistics_(statistics), changed_(std::move(changed)) {}

    // The next frame may be half a minute away, so a new daemon goes on with what the last one
    // heard.
    void resume(const std::vector<routing::Segment>& running);

    // `all` are the machine's interfaces. A port forgets its ESI while no link under it is up.
    void listen(const Router& self, const std::vector<net::Interface>& all);

    [[nodiscard]] std::optional<Esi> esi_of(const std::string& port, EsiOrigin origin) const;

private:
    using EsiSource = std::pair<std::string, EsiOrigin>; // a port's

    struct PortSocket {
        PortSocket(SiteListener& owner, const EsiSource& wish, const net::Interface& interface);

        net::LinkSocket socket;
        runtime::OnReadable on_frame;
    };

    void receive(const EsiSource& wish, const net::LinkSocket& socket);

    runtime::Loop& loop_;
    runtime::Statistics& statistics_;
    std::function<void()> changed_;
    std::map<std::pair<EsiSource, IfIndex>, PortSocket> sockets_;
    std::map<EsiSource, Esi> heard_;
};

} // namespace bier::signalling
