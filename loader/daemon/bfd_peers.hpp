// Asks FRR's bfdd for the state of its sessions, as `vtysh` would. It finds the bfdd of this
// network namespace by itself, whatever FRR's pathspace is.
#pragma once

#include <chrono>
#include <map>
#include <string>

#include "base/address.hpp"
#include "base/fd.hpp"

namespace bier::daemon {

// Whether each peer is up, by its address and interface. The interface is empty where the session
// has none. A session that has never been up, or that was shut down, tells nothing and is left out.
using BfdPeers = std::map<std::pair<Address, std::string>, bool>;

// From the answer to `show bfd peers json`.
BfdPeers parse_bfd_peers(std::string_view text);

class BfdClient {
public:
    // Takes the answer to the last question if it has come, and asks again. It never blocks.
    const BfdPeers& poll();

private:
    using Clock = std::chrono::steady_clock;

    void connect_to_bfdd();
    // These two return false once the connection is of no more use.
    bool exchange();
    bool ask(const std::string& command);

    Fd socket_;
    std::string answer_;
    std::optional<Clock::time_point> asked_;
    Clock::time_point next_search_;
    bool has_warned_ = false;
    BfdPeers peers_;
};

} // namespace bier::daemon
