#include "network/capture.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <netinet/in.h>

#include "base/error.hpp"
#include "net/socket_address.hpp"
#include "network/streams.hpp"

namespace bier::test {
namespace {

unsigned octet_at(std::string_view frame, std::size_t offset) {
    return offset < frame.size() ? static_cast<std::uint8_t>(frame[offset]) : 0U;
}

unsigned ethertype_of(std::string_view frame) {
    return octet_at(frame, 12) << 8 | octet_at(frame, 13);
}

// An ICMP error that quotes a packet has none.
std::optional<std::size_t> find_bier_header(std::string_view frame) {
    constexpr unsigned bier_ethertype = 0xab37;
    const unsigned ethertype = ethertype_of(frame);
    if (ethertype == ETH_P_MPLS_UC || ethertype == bier_ethertype)
        return ETH_HLEN;
    if (ethertype == ETH_P_IP && octet_at(frame, ETH_HLEN + 9) == IPPROTO_UDP)
        return ETH_HLEN + 20 + 8;
    if (ethertype == ETH_P_IPV6 && octet_at(frame, ETH_HLEN + 6) == IPPROTO_UDP)
        return ETH_HLEN + 40 + 8;
    if (ethertype == ETH_P_IPV6 && octet_at(frame, ETH_HLEN + 6) == IPPROTO_DSTOPTS)
        return ETH_HLEN + 40 + 4;
    return std::nullopt;
}

Address outer_destination(std::string_view frame) {
    const auto address_at = [&](std::size_t offset, std::size_t size) {
        const std::string_view part = frame.substr(ETH_HLEN + offset, size);
        return Address::from(std::vector<std::uint8_t>(part.begin(), part.end()));
    };
    const unsigned ethertype = ethertype_of(frame);
    if (ethertype == ETH_P_IP)
        return address_at(16, 4);
    return ethertype == ETH_P_IPV6 ? address_at(24, 16) : Address{};
}

} // namespace

LinkCapture::LinkCapture(const lab::Lab& lab, const Topology& topology) : topology_(topology) {
    const lab::Namespace& wire = lab.node(std::string(lab::wire_node));
    socket_ = wire.run([] {
        return Fd(checked(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, htons(ETH_P_ALL)),
                          "open a packet socket"));
    });
    const int room = 256 << 20; // nothing reads it while a daemon starts
    checked(setsockopt(socket_.get(), SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)),
            "make room for the capture");
    for (std::size_t router = 0; router < topology.size(); router++)
        for (const std::size_t neighbor : topology.neighbors_of(router))
            taps_[lab::ifindex_in(wire, lab.tap(Topology::name_of(router),
                                                Topology::port_to(neighbor)))] = {router, neighbor};
}

// RFC 8296: the BIFT-id has the first 20 bits, and the BitString follows three words.
std::vector<std::size_t> LinkCapture::egresses_in(std::string_view frame) const {
    const auto header = find_bier_header(frame);
    if (!header)
        return {};
    const unsigned si = (octet_at(frame, *header + 1) << 8 | octet_at(frame, *header + 2)) >> 4;
    const std::size_t last_octet = *header + 12 + (topology_.bsl / 8) - 1;
    std::vector<std::size_t> egresses = topology_.edge_routers();
    std::erase_if(egresses, [&](std::size_t router) {
        const unsigned index = number(topology_.bfr_ids[router].value_or(BfrId{})) - 1U;
        const unsigned bit = index % topology_.bsl;
        return index / topology_.bsl != si % 256 ||
               (octet_at(frame, last_octet - (bit / 8)) >> (bit % 8) & 1) == 0;
    });
    return egresses;
}

void LinkCapture::note(const Tap& tap, bool is_leaving, std::string_view frame) {
    const auto mark = Mark::find_in(frame);
    if (!mark)
        return;
    const Crossing crossing{is_leaving ? tap.neighbor : tap.router,
                            is_leaving ? tap.router : tap.neighbor, mark->offset,
                            outer_destination(frame)};
    for (const std::size_t egress : egresses_in(frame)) {
        std::vector<Crossing>& known = crossings_[{mark->datagram, egress}];
        const auto same = std::ranges::find_if(known, [&](const Crossing& one) {
            return one.from == crossing.from && one.to == crossing.to &&
                   one.offset == crossing.offset && one.destination == crossing.destination;
        });
        if (same == known.end())
            known.push_back(crossing);
        else if (is_leaving)
            same->has_arrived = true;
        else
            fail("datagram {} loops on its way to {}: {}, and again from {} to {}", mark->datagram,
                 Topology::name_of(egress), describe(mark->datagram, egress),
                 Topology::name_of(crossing.from), Topology::name_of(crossing.to));
    }
}

void LinkCapture::receive() {
    std::string start(512, '\0'); // holds the longest headers and a mark
    for (;;) {
        sockaddr_ll from{};
        socklen_t size = sizeof(from);
        const auto length = recvfrom(socket_.get(), start.data(), start.size(), MSG_DONTWAIT,
                                     net::generic(from), &size);
        if (length < 0 && errno == EAGAIN)
            return;
        checked(length, "read the capture");
        if (const auto tap = taps_.find(static_cast<IfIndex>(from.sll_ifindex)); tap != taps_.end())
            note(tap->second, from.sll_pkttype == PACKET_OUTGOING,
                 {start.data(), static_cast<std::size_t>(length)});
    }
}

std::vector<LinkCapture::Crossing> LinkCapture::crossings(std::size_t datagram,
                                                          std::size_t egress) const {
    const auto found = crossings_.find({datagram, egress});
    return found != crossings_.end() ? found->second : std::vector<Crossing>{};
}

std::string LinkCapture::describe(std::size_t datagram, std::size_t egress) const {
    std::string text;
    for (const Crossing& one : crossings(datagram, egress))
        text += fmt::format("{}{}>{}@{}{}", text.empty() ? "" : " ", Topology::name_of(one.from),
                            Topology::name_of(one.to), one.offset, one.has_arrived ? "" : "(lost)");
    return text.empty() ? "no link" : text;
}

} // namespace bier::test
