// What PIM needs of the kernel beside the ports' sockets: the streams that the programs have seen,
// the routes, and a way to the RP.
#pragma once

#include "joins/service_groups.hpp"
#include "net/link_socket.hpp"
#include "net/raw_socket.hpp"
#include "router/installer.hpp"
#include "runtime/loop.hpp"

namespace bier::endpoint {

class PimIo {
public:
    // `groups` gives those of the global table, or null. `heard` is called after they were told
    // something.
    PimIo(runtime::Loop& loop, runtime::Statistics& statistics, const router::Installer& installer,
          std::function<joins::ServiceGroups*()> groups, std::function<void()> heard);

    [[nodiscard]] IfIndex veth_out() const { return veth_out_; }
    void follow_routes();
    std::vector<joins::ReversePath> find_route(const Address& address);
    void write_streams(const joins::Output& output) const;
    void send_registers(const joins::Output& output);

private:
    void hear_copies();
    void poll();

    runtime::Statistics& statistics_;
    const router::Installer& installer_;
    std::function<joins::ServiceGroups*()> groups_;
    std::function<void()> heard_;
    net::Netlink netlink_;
    std::optional<net::RouteFinder> routes_;
    IfIndex veth_out_;
    net::LinkSocket copies_;
    std::map<int, net::RawSocket> to_rps_; // by family
    runtime::OnReadable on_copy_;
    runtime::Timer poll_timer_;
    runtime::Timer routes_timer_;
};

} // namespace bier::endpoint
