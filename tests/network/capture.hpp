// Sees each BIER packet of the streams enter and leave each link's bridge, and so knows the way
// that every receiver's bit has taken.
#pragma once

#include <map>

#include "lab/lab.hpp"
#include "network/topology.hpp"

namespace bier::test {

class LinkCapture {
public:
    // One packet on one link, which is a datagram or a fragment of one.
    struct Crossing {
        std::size_t from = 0;
        std::size_t to = 0;
        std::uint32_t offset = 0; // in the datagram
        Address destination;      // of the outer IP header, if it has one
        bool has_arrived = false;
    };

    LinkCapture(const lab::Lab& lab, const Topology& topology);

    // Reads what has been captured. Fails if a bit has crossed a link twice, in the same direction
    // and for the same router. For another router, that is a unicast detour.
    void receive();
    // Of that datagram's packets with that router's bit.
    [[nodiscard]] std::vector<Crossing> crossings(std::size_t datagram, std::size_t egress) const;
    [[nodiscard]] std::string describe(std::size_t datagram, std::size_t egress) const;

private:
    struct Tap {
        std::size_t router = 0;
        std::size_t neighbor = 0;
    };

    [[nodiscard]] std::vector<std::size_t> egresses_in(std::string_view frame) const;
    void note(const Tap& tap, bool is_leaving, std::string_view frame);

    const Topology& topology_;
    Fd socket_;
    std::map<IfIndex, Tap> taps_;
    std::map<std::pair<std::size_t, std::size_t>, std::vector<Crossing>> crossings_;
};

} // namespace bier::test
