// Three routers' joins, with a clock and a core that the test holds. Router n has the ports "pim",
// with 10.0.n.1 and fe80::n, and "lan".
#pragma once

#include "joins/service_groups.hpp"
#include "support/catch.hpp"
#include "support/files.hpp"
#include "support/pim_packets.hpp"

namespace bier::test {

class PimDomain {
public:
    static constexpr IfIndex pim_port{1};
    static constexpr IfIndex lan_port{2};

    struct Router {
        joins::ServiceGroups groups;
        joins::ServiceFacts facts;
        std::map<Address, std::vector<joins::ReversePath>> routes;
        std::map<Address, routing::OutgoingLists> table;
        std::map<std::tuple<Address, Address, IfIndex>, StreamState> streams;
        std::vector<Octets> sent; // PIM on its port, but for Hellos
        std::vector<Octets> hellos;
        std::vector<Octets> registers;
        std::vector<Octets> over_bier; // PIM
    };

    // The last router speaks no PIM. `rp` serves all groups of its family, if it is given.
    explicit PimDomain(const std::string& rp = "", ListenerSettings settings = {});

    Router& operator[](int n) { return routers_.at(static_cast<std::size_t>(n - 1)); }
    // After a test has changed that router's facts.
    void configure(int n);
    void route(int n, const std::string& root, const std::string& gateway,
               std::uint8_t length = 24);
    // Each of these lets the routers act on it.
    bool hear(int n, const Octets& packet, const Mac& from = {});
    void host_joins(int n, const std::string& group, const std::string& source = "",
                    const std::string& port = "lan");
    void host_leaves(int n, const std::string& group, const std::string& source = "");
    void receive(int n, IfIndex port, const Udp& datagram);
    void run(std::chrono::milliseconds time);
    [[nodiscard]] joins::Time now() const { return now_; }

    std::vector<Octets> take_sent(int n) { return std::exchange((*this)[n].sent, {}); }
    // Whether the kernel's table has that stream go out of the PIM port.
    bool forwards(int n, const std::string& group, const std::string& source);
    bool rejects(int n, const Udp& datagram);
    runtime::PimStatus status(int n);

private:
    void advance(int n);
    void report(int n, const std::string& port, protocols::gmp::Record record);

    ListenerSettings settings_;
    joins::Time now_{std::chrono::hours(1)};
    std::array<Router, 3> routers_;
};

} // namespace bier::test
