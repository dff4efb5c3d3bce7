#include "net/link_socket.hpp"

#include <cstring>

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/pkt_sched.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "net/socket_address.hpp"

namespace bier::net {
namespace {

constexpr std::size_t longest_frame = 16384;
constexpr int frames_at_once = 256;

sockaddr_ll link_address(IfIndex ifindex, std::uint16_t ethertype) {
    sockaddr_ll address{};
    address.sll_family = AF_PACKET;
    address.sll_protocol = htons(ethertype);
    address.sll_ifindex = static_cast<int>(ifindex);
    return address;
}

void send_frame(int socket, IfIndex ifindex, std::uint16_t ethertype, const Mac& mac,
                Bytes payload) {
    sockaddr_ll to = link_address(ifindex, ethertype);
    to.sll_halen = ETH_ALEN;
    std::ranges::copy(mac.octets, to.sll_addr);
    sockaddr_storage padded{}; // the kernel wants room for a tunnel's longer address
    std::memcpy(&padded, &to, sizeof(to));
    sendto(socket, payload.data(), payload.size(), 0, generic(padded), sizeof(padded));
}

// A tagged frame is for a VLAN on top.
std::vector<sock_filter> untagged_only() {
    return {BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
                     static_cast<__u32>(SKF_AD_OFF + SKF_AD_VLAN_TAG_PRESENT)),
            BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 1, 0), BPF_STMT(BPF_RET | BPF_K, 0)};
}

// IGMP, PIM, and ICMPv6 behind a Hop-by-Hop header, unless it has that mark.
std::vector<sock_filter> group_management_filter(std::uint32_t mark) {
    std::vector<sock_filter> program = untagged_only();
    program.insert(
        program.end(),
        {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<__u32>(SKF_AD_OFF + SKF_AD_MARK)),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, mark, 0, 1), BPF_STMT(BPF_RET | BPF_K, 0),
         BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<__u32>(SKF_AD_OFF + SKF_AD_PROTOCOL)),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IP, 0, 3), BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 9),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_IGMP, 7, 0),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_PIM, 6, 7),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IPV6, 0, 6),
         BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 6),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_PIM, 3, 0),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_HOPOPTS, 0, 3),
         BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 40),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_ICMPV6, 0, 1),
         BPF_STMT(BPF_RET | BPF_K, longest_frame), BPF_STMT(BPF_RET | BPF_K, 0)});
    return program;
}

// These two leave the IP protocol in A, and the offset of its header in X.
std::vector<sock_filter> find_ipv4_payload() {
    return {BPF_STMT(BPF_LDX | BPF_B | BPF_MSH, 0), BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 9)};
}

std::vector<sock_filter> find_ipv6_payload() {
    return {BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 6), BPF_STMT(BPF_LDX | BPF_IMM, 40),
            BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_FRAGMENT, 0, 2),
            BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 40), BPF_STMT(BPF_LDX | BPF_IMM, 48)};
}

std::vector<sock_filter> probe_filter(bool is_ipv4, const LinkSocket::ProbeMarks& marks) {
    const auto either = [&](__u32 in_ipv4, __u32 in_ipv6) { return is_ipv4 ? in_ipv4 : in_ipv6; };
    std::vector<sock_filter> program = is_ipv4 ? find_ipv4_payload() : find_ipv6_payload();
    program.insert(
        program.end(),
        {BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPPROTO_UDP, 0, 7),
         BPF_STMT(BPF_LD | BPF_H | BPF_IND, 2),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, marks.udp_port, 0, 15),
         BPF_STMT(BPF_LD | BPF_W | BPF_IND, 8), BPF_STMT(BPF_ALU | BPF_RSH | BPF_K, 12),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, marks.label, 0, 12),
         BPF_STMT(BPF_LD | BPF_H | BPF_IND, 16),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, marks.identifier, 7, 10),
         // Not UDP.
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, either(IPPROTO_ICMP, IPPROTO_ICMPV6), 0, 9),
         BPF_STMT(BPF_LD | BPF_B | BPF_IND, 0),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, either(ICMP_UNREACH, ICMP6_DST_UNREACH), 4, 0),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, either(ICMP_UNREACH, ICMP6_PACKET_TOO_BIG), 3, 0),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, either(ICMP_TIMXCEED, ICMP6_TIME_EXCEEDED), 2, 0),
         BPF_STMT(BPF_LD | BPF_H | BPF_IND, 4),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, marks.identifier, 0, 3),
         // Wanted, if it is for this machine.
         BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<__u32>(SKF_AD_OFF + SKF_AD_PKTTYPE)),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_HOST, 0, 1), BPF_STMT(BPF_RET | BPF_K, 1280),
         BPF_STMT(BPF_RET | BPF_K, 0)});
    return program;
}

std::vector<sock_filter> filter_for(const std::vector<Mac>& groups) {
    std::vector<sock_filter> program = untagged_only();
    for (const Mac& group : groups) {
        const Bytes octets = group.octets;
        program.insert(
            program.end(),
            {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
             BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohl(read_as<__u32>(octets)), 0, 3),
             BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 4),
             BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ntohs(read_as<__u16>(octets.subspan(4))), 0, 1),
             BPF_STMT(BPF_RET | BPF_K, longest_frame)});
    }
    program.push_back(BPF_STMT(BPF_RET | BPF_K, 0));
    return program;
}

} // namespace

template <typename Value>
void LinkSocket::set(int level, int option, const Value& value) const {
    checked(setsockopt(fd(), level, option, &value, sizeof(value)), "listen on {}", quote(name_));
}

LinkSocket::LinkSocket(IfIndex ifindex, std::string name, int type, std::uint16_t ethertype,
                       std::vector<sock_filter> filter)
    : socket_(checked(socket(AF_PACKET, type | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
                      "open a packet socket")),
      ifindex_(ifindex), name_(std::move(name)) {
    if (!filter.empty())
        set(SOL_SOCKET, SO_ATTACH_FILTER,
            sock_fprog{static_cast<unsigned short>(filter.size()), filter.data()});
    set(SOL_SOCKET, SO_RCVBUFFORCE, 4 << 20); // a peer may send all that it knows in one go
    set(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
    sockaddr_ll bound = link_address(ifindex, ethertype);
    checked(bind(fd(), generic(bound), sizeof(bound)), "listen on {}", quote(name_));
}

// A bond keeps LACP to itself, and only a socket for all protocols comes ahead of it.
LinkSocket::LinkSocket(const Interface& interface, const std::vector<Mac>& groups)
    : LinkSocket(interface.ifindex, interface.name, SOCK_RAW, ETH_P_ALL, filter_for(groups)) {
    for (const Mac& group : groups)
        join(group);
}

void LinkSocket::join(const Mac& group) const {
    packet_mreq local{static_cast<int>(ifindex_), PACKET_MR_MULTICAST, ETH_ALEN, {}};
    std::ranges::copy(group.octets, local.mr_address);
    set(SOL_PACKET, PACKET_ADD_MEMBERSHIP, local);
}

// A socket for the one protocol would get the frames of the VLANs on top too.
LinkSocket LinkSocket::for_ethertype(IfIndex ifindex, const std::string& name,
                                     std::uint16_t ethertype, const Mac& group) {
    std::vector<sock_filter> program = untagged_only();
    program.insert(
        program.end(),
        {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<__u32>(SKF_AD_OFF + SKF_AD_PROTOCOL)),
         BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ethertype, 0, 1),
         BPF_STMT(BPF_RET | BPF_K, longest_frame), BPF_STMT(BPF_RET | BPF_K, 0)});
    LinkSocket result(ifindex, name, SOCK_DGRAM, ETH_P_ALL, std::move(program));
    result.set(SOL_SOCKET, SO_PRIORITY, TC_PRIO_CONTROL);
    result.join(group);
    return result;
}

LinkSocket LinkSocket::for_mark(const Interface& interface, std::uint32_t bit) {
    LinkSocket result(
        interface.ifindex, interface.name, SOCK_DGRAM, ETH_P_ALL,
        {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, static_cast<__u32>(SKF_AD_OFF + SKF_AD_MARK)),
         BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, bit, 0, 1), BPF_STMT(BPF_RET | BPF_K, longest_frame),
         BPF_STMT(BPF_RET | BPF_K, 0)});
    result.set(SOL_SOCKET, SO_RCVMARK, 1);
    result.mark_bit_ = bit;
    return result;
}

LinkSocket LinkSocket::for_group_management(IfIndex ifindex, const std::string& name,
                                            std::uint32_t mark) {
    LinkSocket result(ifindex, name, SOCK_DGRAM, ETH_P_ALL, group_management_filter(mark));
    result.set(SOL_SOCKET, SO_MARK, mark);
    return result;
}

LinkSocket LinkSocket::marked(const Interface& interface, std::uint16_t ethertype,
                              std::uint32_t mark) {
    LinkSocket result(interface.ifindex, interface.name, SOCK_RAW, ethertype, {});
    result.set(SOL_SOCKET, SO_MARK, mark);
    return result;
}

LinkSocket LinkSocket::for_probes(int family, const ProbeMarks& marks) {
    LinkSocket result(IfIndex{}, "any", SOCK_DGRAM, family == AF_INET ? ETH_P_IP : ETH_P_IPV6,
                      probe_filter(family == AF_INET, marks));
    result.set(SOL_SOCKET, SO_SNDBUFFORCE, 4 << 20); // all neighbours may be probed at once
    return result;
}

LinkSocket LinkSocket::for_urgent_probes() {
    LinkSocket result(IfIndex{}, "any", SOCK_DGRAM, 0, {});
    result.set(SOL_SOCKET, SO_SNDBUFFORCE, 4 << 20);
    result.set(SOL_SOCKET, SO_PRIORITY, TC_PRIO_CONTROL);
    return result;
}

void LinkSocket::send_to(IfIndex ifindex, const Mac& mac, Bytes packet) const {
    send_frame(fd(), ifindex, packet[0] >> 4 == 4 ? ETH_P_IP : ETH_P_IPV6, mac, packet);
}

void LinkSocket::send_to_group(const Address& group, Bytes packet) const {
    send_as(group.is_ipv4() ? ETH_P_IP : ETH_P_IPV6, Mac::of_group(group), packet);
}

void LinkSocket::send_as(std::uint16_t ethertype, const Mac& to, Bytes payload) const {
    send_frame(fd(), ifindex_, ethertype, to, payload);
}

std::uint64_t LinkSocket::take_losses() const {
    tpacket_stats counts{};
    socklen_t size = sizeof(counts);
    getsockopt(fd(), SOL_PACKET, PACKET_STATISTICS, &counts, &size);
    return counts.tp_drops;
}

void LinkSocket::send(Bytes frame) const {
    ::send(fd(), frame.data(), frame.size(), 0);
}

std::vector<LinkSocket::Arrival> LinkSocket::receive_from() const {
    std::vector<Arrival> arrivals;
    std::vector<std::uint8_t> buffer(longest_frame);
    for (int tries = 0; tries < frames_at_once; tries++) {
        sockaddr_ll from{};
        iovec room{buffer.data(), buffer.size()};
        std::array<std::uint8_t, CMSG_SPACE(sizeof(std::uint32_t))> control{};
        msghdr message{&from, sizeof(from), &room, 1, control.data(), control.size(), 0};
        const auto size = recvmsg(fd(), &message, 0);
        const auto mark = read_as<std::uint32_t>(Bytes(control).subspan(CMSG_LEN(0)));
        if (size > 0)
            arrivals.push_back({mark_bit_ != 0 ? IfIndex{mark & ~mark_bit_}
                                               : static_cast<IfIndex>(from.sll_ifindex),
                                read_as<Mac>(from.sll_addr),
                                {buffer.begin(), buffer.begin() + size}});
        else if (size == 0 || errno != ENETDOWN) // which it reports once
            break;
    }
    return arrivals;
}

std::vector<std::vector<std::uint8_t>> LinkSocket::receive() const {
    std::vector<std::vector<std::uint8_t>> frames;
    for (Arrival& arrival : receive_from())
        frames.push_back(std::move(arrival.octets));
    return frames;
}

} // namespace bier::net
