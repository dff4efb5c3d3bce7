#include "peers/vpp_api.hpp"

#include <sstream>

#include <sys/socket.h>
#include <sys/un.h>

#include "base/error.hpp"
#include "net/socket_address.hpp"
#include "protocols/octets.hpp"
#include "support/running.hpp"

namespace bier::test {
namespace {

using protocols::Cursor;
using protocols::Writer;

constexpr std::uint32_t no_interface = UINT32_MAX;
constexpr std::uint32_t disposition_table = 1;

// The fields of vl_api_fib_path_t that are used here.
struct FibPath {
    std::uint32_t interface = no_interface;
    std::uint32_t table = 0;
    std::uint32_t rpf_id = 0;
    std::uint32_t type = 0;  // 4 leads to a BIER imposition
    std::uint32_t proto = 0; // 0 is IPv4, 1 IPv6 and 4 BIER
    std::uint32_t object = 0;

    [[nodiscard]] Octets octets() const {
        Writer path;
        path.u32(interface).u32(table).u32(rpf_id).u8(1).u8(0).u32(type).u32(0).u32(proto);
        return path.put(Octets(20)).u32(object).put(Octets(4 + 1 + (16 * 7))).take();
    }
};

// The set, the sub-domain and VPP's code for BSL 256.
Octets bier_table() {
    return {0, 0, 2};
}

} // namespace

VppApi::VppApi(const std::string& socket_path)
    : socket_(checked(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0), "open a socket")) {
    sockaddr_un address{AF_UNIX, {}};
    socket_path.copy(address.sun_path, sizeof(address.sun_path) - 1);
    if (!eventually(
            [&] { return connect(socket_.get(), net::generic(address), sizeof(address)) == 0; }))
        fail("VPP does not listen on {}", socket_path);
    const timeval patience{60, 0};
    setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));

    // sockclnt_create has a fixed id, and its reply lists the others as NAME_CHECKSUM.
    const Octets reply = exchange(Writer().u16(15).u32(0).u8('t').put(Octets(63)).take());
    Cursor table(reply);
    table.take(14);
    client_ = table.u32();
    for (std::uint16_t count = table.u16(); count > 0; count--) {
        const std::uint16_t id = table.u16();
        const protocols::Bytes field = table.take(64);
        const std::string name(field.begin(), field.end());
        ids_[name.substr(0, name.rfind('_'))] = id;
    }
}

Octets VppApi::exchange(const Octets& message) const {
    const Octets framed = Octets(8) + big_endian(message.size(), 4) + Octets(4) + message;
    checked(send(socket_.get(), framed.data(), framed.size(), MSG_NOSIGNAL), "write to VPP");
    const auto take = [&](std::size_t size) {
        Octets octets(size);
        if (recv(socket_.get(), octets.data(), size, MSG_WAITALL) != std::ssize(octets))
            fail("VPP does not answer");
        return octets;
    };
    const Octets header = take(16);
    return take(Cursor(std::span(header).subspan(8)).u32());
}

Octets VppApi::call(const std::string& name, const Octets& fields) {
    const Octets reply =
        exchange(Writer().u16(ids_.at(name)).u32(client_).u32(0).put(fields).take());
    Cursor rest(reply);
    rest.take(6);
    if (const auto status = rest.number<std::int32_t>(); status != 0)
        fail("VPP refuses {} with {}: {}", name, status,
             std::string(rest.rest().begin(), rest.rest().end()));
    return {rest.rest().begin(), rest.rest().end()};
}

std::string VppApi::run(const std::string& lines) {
    std::string output;
    std::istringstream all(lines);
    for (std::string line; std::getline(all, line);) {
        const Octets reply =
            call("cli_inband", big_endian(line.size(), 4) + Octets(line.begin(), line.end()));
        output.append(reply.begin() + 4, reply.end());
    }
    return output;
}

void VppApi::add_ingress(unsigned own_id, unsigned interface, const std::vector<Address>& groups,
                         const std::set<unsigned>& to) {
    Octets bits(32);
    for (const unsigned id : to)
        bits.at(31 - ((id - 1) / 8)) |= static_cast<std::uint8_t>(1U << ((id - 1) % 8));
    const Octets reply =
        call("bier_imp_add", Writer().put(bier_table()).u16(own_id).u8(32).put(bits).take());
    const FibPath imposition{.type = 4, .proto = 4, .object = Cursor(reply).u32()};
    for (const Address& group : groups) {
        const std::uint32_t family = group.is_ipv4() ? 0 : 1;
        const FibPath lan{.interface = interface, .proto = family};
        Writer route;
        route.u8(1).u8(1).put(Octets(12)).u8(family).u16(group.wire().size() * 8);
        route.put(group.wire()).put(Octets(32 - group.wire().size()));
        // Two paths, with the flags Accept and Forward.
        route.u8(2).u32(2).put(lan.octets()).u32(4).put(imposition.octets());
        call("ip_mroute_add_del", route.take());
    }
}

void VppApi::add_egress(unsigned own_id, unsigned rpf_id) {
    call("bier_disp_table_add_del", Writer().u32(disposition_table).u8(1).take());
    const FibPath to_itself{.table = disposition_table, .proto = 4};
    call("bier_route_add_del",
         Writer().u8(1).u8(0).u32(own_id).put(bier_table()).u8(1).put(to_itself.octets()).take());
    // For any BFIR, and VPP's two Protos of IP.
    const FibPath lookup{.rpf_id = rpf_id, .proto = 4};
    for (const unsigned proto : {4U, 5U})
        call("bier_disp_entry_add_del", Writer()
                                            .u16(0)
                                            .u32(disposition_table)
                                            .u8(1)
                                            .u8(proto)
                                            .u8(1)
                                            .put(lookup.octets())
                                            .take());
}

} // namespace bier::test
