// What the kernel announces about links, addresses, routes, neighbours and tc filters.
#pragma once

#include <variant>

#include "net/interfaces.hpp"
#include "net/routes.hpp"

namespace bier::net {

struct LinkNotice {
    Interface interface;
    bool is_deleted = false;
};

struct RouteNotice {
    Prefix prefix; // of length 0 for a rule or nexthop object, which may move any route
};

struct NeighborNotice {
    Gateway gateway;
    bool has_failed = false;
    NeighborEntry entry{}; // without a state once it is deleted
};

struct AddressNotice {};
struct FilterRemoved {};
// About a route, rule or setting of the kinds that the host interface needs.
struct HostSetupNotice {};
// The socket was full, so anything may have changed.
struct Overrun {};

using Notice = std::variant<LinkNotice, RouteNotice, NeighborNotice, AddressNotice, FilterRemoved,
                            HostSetupNotice, Overrun>;

// Of the network namespace that the thread is in when it is made.
class Notifications {
public:
    Notifications();

    [[nodiscard]] int fd() const { return mnl_socket_get_fd(socket_.get()); }
    // Some of those that wait. Never blocks.
    std::vector<Notice> read();

private:
    Owned<mnl_socket, mnl_socket_close> socket_;
    std::vector<nlmsghdr> buffer_;
};

} // namespace bier::net
