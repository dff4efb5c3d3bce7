#include "net/link_socket.hpp"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "net/socket_address.hpp"

namespace bier::net {
namespace {

constexpr std::size_t longest_frame = 16384;
constexpr int frames_at_once = 256;

// Keeps the untagged frames for any of the groups. A tagged one is for a VLAN on top.
std::vector<sock_filter> filter_for(const std::vector<Mac>& groups) {
    std::vector<sock_filter> program{
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
                 static_cast<__u32>(SKF_AD_OFF + SKF_AD_VLAN_TAG_PRESENT)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 1, 0), BPF_STMT(BPF_RET | BPF_K, 0)};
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

LinkSocket::LinkSocket(const Interface& interface, const std::vector<Mac>& groups)
    : socket_(checked(socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0),
                      "open a packet socket")) {
    const auto set = [&](int level, int option, const auto& value) {
        checked(setsockopt(fd(), level, option, &value, sizeof(value)), "listen on {}",
                quote(interface.name));
    };
    std::vector<sock_filter> program = filter_for(groups);
    set(SOL_SOCKET, SO_ATTACH_FILTER,
        sock_fprog{static_cast<unsigned short>(program.size()), program.data()});
    set(SOL_SOCKET, SO_RCVBUFFORCE, 2 << 20); // a neighbour floods its database in one go
    set(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1);
    for (const Mac& group : groups) {
        packet_mreq membership{
            static_cast<int>(interface.ifindex), PACKET_MR_MULTICAST, ETH_ALEN, {}};
        std::ranges::copy(group.octets, membership.mr_address);
        set(SOL_PACKET, PACKET_ADD_MEMBERSHIP, membership);
    }
    // A bond keeps LACP to itself, and only a socket for all protocols comes ahead of it.
    sockaddr_ll name{};
    name.sll_family = AF_PACKET;
    name.sll_protocol = htons(ETH_P_ALL);
    name.sll_ifindex = static_cast<int>(interface.ifindex);
    checked(bind(fd(), generic(name), sizeof(name)), "listen on {}", quote(interface.name));
}

void LinkSocket::send(Bytes frame) const {
    ::send(fd(), frame.data(), frame.size(), 0);
}

std::vector<std::vector<std::uint8_t>> LinkSocket::receive() const {
    std::vector<std::vector<std::uint8_t>> frames;
    std::vector<std::uint8_t> buffer(longest_frame);
    for (int tries = 0; tries < frames_at_once; tries++) {
        const auto size = recv(fd(), buffer.data(), buffer.size(), 0);
        if (size > 0)
            frames.emplace_back(buffer.begin(), buffer.begin() + size);
        else if (size == 0 || errno != ENETDOWN) // which it reports once
            break;
    }
    return frames;
}

} // namespace bier::net
