// Follows a probe through this machine's firewall, with the tracing of nftables. The kernel thus
// judges the rules itself, including those that iptables-nft, ufw and firewalld have made.
#pragma once

#include <array>

#include "net/netlink.hpp"

namespace bier::net {

struct ProbeFate {
    enum class Kind : std::uint8_t {
        arrives,
        unknown,         // it was not seen, or a rule queued it to a process
        dropped_by_rule, // or by a chain's policy
        not_routed,      // the kernel refused its source
        vanished,        // in a hook that is not nftables', as those of iptables-legacy are
    };

    Kind kind = Kind::unknown;
    // Of `dropped_by_rule`.
    std::string family{};
    std::string table{};
    std::string chain{};
    std::optional<std::uint64_t> rule{}; // its handle; none for the policy
};

// While it lives, a table of its own traces the probes, and drops those that get through so that no
// program sees them. The kernel removes that table when the socket closes, however the process
// ends.
class FirewallTrace {
public:
    using Token = std::array<std::uint8_t, 8>;

    // Nothing if the kernel has no nftables.
    static std::optional<FirewallTrace> open();

    // A probe is a UDP packet whose data start with this.
    [[nodiscard]] const Token& token() const { return token_; }
    // Of the one that was just sent.
    ProbeFate await_fate();

private:
    FirewallTrace();

    [[nodiscard]] bool add_table();
    // The messages of the next datagram, each with its type. None if it does not come in time.
    std::vector<std::pair<std::uint16_t, std::vector<std::uint8_t>>> receive(int milliseconds);

    Owned<mnl_socket, mnl_socket_close> socket_;
    std::string table_;
    Token token_{};
};

} // namespace bier::net
