// A packet socket that sends and receives one protocol's frames, past the kernel's IP stack.
#pragma once

#include <linux/filter.h>

#include "base/fd.hpp"
#include "net/interfaces.hpp"

namespace bier::net {

class LinkSocket {
public:
    struct Arrival {
        IfIndex ifindex{};
        Mac from;
        std::vector<std::uint8_t> octets;
    };

    // Takes what arrives for these groups, also on a member of a bond.
    LinkSocket(const Interface& interface, const std::vector<Mac>& groups);
    // Takes IGMP, MLD and PIM, as IP packets without the link's header. What it sends has that
    // mark, by which it knows its own messages when they are looped back.
    static LinkSocket for_group_management(IfIndex ifindex, const std::string& name,
                                           std::uint32_t mark);
    // Takes one ethertype, without the link's header, and has the interface listen to that group.
    static LinkSocket for_ethertype(IfIndex ifindex, const std::string& name,
                                    std::uint16_t ethertype, const Mac& group);
    // Takes the IP packets whose mark has that bit. Their `ifindex` is the rest of the mark.
    static LinkSocket for_mark(const Interface& interface, std::uint32_t bit);
    // Takes one ethertype, and gives what it sends that mark.
    static LinkSocket marked(const Interface& interface, std::uint16_t ethertype,
                             std::uint32_t mark);

    struct ProbeMarks {
        std::uint16_t identifier = 0; // of an echo, and behind the label and one more word
        std::uint16_t udp_port = 0;
        std::uint32_t label = 0; // at the start of the UDP payload
    };
    // On all interfaces and ahead of the firewall, takes ICMP errors, and echoes and UDP with those
    // marks, as IP packets cut off at IPv6's least MTU.
    static LinkSocket for_probes(int family, const ProbeMarks& marks);
    // Takes nothing. What it sends goes ahead of other traffic, where a queue has priorities.
    static LinkSocket for_urgent_probes();

    [[nodiscard]] int fd() const { return socket_.get(); }
    // One that cannot be sent is lost, as on the wire.
    void send(Bytes frame) const;
    // The same, on a socket for group management.
    void send_to_group(const Address& group, Bytes packet) const;
    // The same, on a socket for an ethertype.
    void send_as(std::uint16_t ethertype, const Mac& to, Bytes payload) const;
    // The same, on a socket for probes.
    void send_to(IfIndex ifindex, const Mac& mac, Bytes packet) const;
    // Some of the frames that wait. Never blocks.
    [[nodiscard]] std::vector<std::vector<std::uint8_t>> receive() const;
    [[nodiscard]] std::vector<Arrival> receive_from() const;
    // Since the last call, for want of room.
    [[nodiscard]] std::uint64_t take_losses() const;

private:
    LinkSocket(IfIndex ifindex, std::string name, int type, std::uint16_t ethertype,
               std::vector<sock_filter> filter);

    template <typename Value>
    void set(int level, int option, const Value& value) const;
    void join(const Mac& group) const;

    Fd socket_;
    IfIndex ifindex_;
    std::string name_;
    std::uint32_t mark_bit_ = 0;
};

} // namespace bier::net
