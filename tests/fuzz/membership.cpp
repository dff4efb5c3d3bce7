// IGMP and MLD from a port's hosts and from other routers, through all of a service's state.
#include <netinet/in.h>

#include "fuzz/target.hpp"
#include "joins/service_groups.hpp"

namespace bier::fuzz {
namespace {

namespace gmp = protocols::gmp;

enum Way : std::uint8_t { from_router = 1, on_second_port = 2, as_it_is = 4 };

void put_checksum(Octets& packet, std::size_t offset, std::size_t first, std::size_t end,
                  std::size_t sum = 0) {
    if (offset + 2 > end || end > packet.size())
        return;
    packet[offset] = packet[offset + 1] = 0;
    for (std::size_t i = first; i < end; i++)
        sum += packet[i] * (i % 2 == 0 ? 256UL : 1UL);
    while (sum > 0xffff)
        sum = (sum & 0xffff) + (sum >> 16);
    std::ranges::copy(Writer().u16(~sum).take(), &packet[offset]);
}

// Or hardly a mutation would get past the length and the checksums.
void mend(Octets& packet, gmp::Family family) {
    if (family == gmp::Family::ipv4 && packet.size() >= 20) {
        const std::size_t header = (packet[0] & 0xfUL) * 4;
        std::ranges::copy(Writer().u16(packet.size()).take(), &packet[2]);
        put_checksum(packet, 10, 0, header);
        put_checksum(packet, header + 2, header, packet.size());
    } else if (family == gmp::Family::ipv6 && packet.size() >= 48) {
        const std::size_t body = packet[6] == IPPROTO_HOPOPTS ? 48 + (packet[41] * 8UL) : 40;
        std::ranges::copy(Writer().u16(packet.size() - 40).take(), &packet[4]);
        std::size_t pseudo_header = IPPROTO_ICMPV6 + packet.size() - body;
        for (Cursor addresses(Bytes(packet).subspan(8, 32)); !addresses.rest().empty();)
            pseudo_header += addresses.u16();
        put_checksum(packet, body + 2, body, packet.size(), pseudo_header);
    }
}

void ensure_sendable(const Octets& packet) {
    ensure(packet.size() <= 1280 && gmp::decode(packet).has_value());
}

void run_membership(Bytes input, gmp::Family family) {
    const ListenerSettings settings{.max_groups = 8, .max_sources = 70};
    const joins::PortFacts first{
        {}, IfIndex{1}, true, {address("10.0.0.5"), address("fe80::5")}, Esi{{1}}, {BfrId{2}}};
    const joins::PortFacts second{routing::CounterSlot{1}, IfIndex{2}, true, {}, {}, {}};
    gmp::Time now{std::chrono::hours(1)};
    joins::ServiceGroups groups;
    groups.configure(settings,
                     {{"", {}, {BfrId{2}, BfrId{3}}, {}},
                      gmp::Origin{{}, BfrId{1}, address("2001:db8::1")},
                      {{"first", first}, {"second", second}},
                      {}},
                     now);
    std::map<Address, routing::OutgoingLists> table;
    runtime::ListenerStatus status;
    const auto advance = [&] {
        const auto output =
            groups.advance(now, [&](const Address& group, const routing::OutgoingLists& before,
                                    const routing::OutgoingLists& after) {
                ensure(group.is_multicast() && std::exchange(table[group], after) == before);
                return true;
            });
        for (const auto& [port, group, packet] : output.on_ports)
            ensure_sendable(packet);
        for (const auto& [routers, packet] : output.to_routers)
            ensure_sendable(packet);
        groups.add_status(status = {});
        for (const auto& [name, port] : status.ports)
            ensure(port.groups <= settings.max_groups && port.sources <= settings.max_sources);
    };

    for (auto& [seconds, way, packet] : read_script(input)) {
        now += std::chrono::seconds(seconds);
        if ((way & as_it_is) == 0)
            mend(packet, family);
        if ((way & from_router) != 0)
            groups.hear_router(BfrId{2}, packet, now);
        else
            groups.hear_port((way & on_second_port) != 0 ? "second" : "first", {}, packet, now);
        advance();
    }
    // No message may leave anything behind for good.
    now += std::chrono::days(30);
    advance();
    ensure(status.groups == 0);
}

std::vector<Octets> conversations(const Address& host, const Address& group,
                                  const Address& source) {
    using enum gmp::Change;
    const gmp::Family family = gmp::family_of(group);
    const auto report = [&](gmp::Change change, gmp::Sources sources,
                            gmp::Version version = gmp::Version::v3) {
        return gmp::Message{family, version, host, {}, {{change, group, std::move(sources)}}};
    };
    const gmp::Message query{family, gmp::Version::v3, host,
                             gmp::Query{group, {source}, std::chrono::seconds(1)}};
    gmp::Message remote = report(to_exclude, {source});
    remote.origin = {{}, BfrId{2}, address("2001:db8::2")};
    gmp::Message relayed = remote;
    relayed.relay = {Esi{{1}}};
    return {write_script({{0, 0, encode(report(allow, {source}))},
                          {1, on_second_port, encode(report(to_exclude, {source}))},
                          {1, 0, encode(report(block, {source}))},
                          {9, on_second_port, encode(report(to_include, {}))}}),
            write_script({{0, 0, encode(query)},
                          {0, on_second_port, encode(report(is_exclude, {}, gmp::Version::v2))},
                          {1, from_router, encode(remote)},
                          {1, from_router, encode(relayed)}})};
}

} // namespace

const Target igmp{
    "igmp", [](Bytes input) { run_membership(input, gmp::Family::ipv4); },
    [] { return conversations(address("10.0.0.1"), address("239.1.1.1"), address("10.1.1.1")); }};

const Target mld{
    "mld", [](Bytes input) { run_membership(input, gmp::Family::ipv6); },
    [] { return conversations(address("fe80::1"), address("ff3e::1"), address("2001:db8::7")); }};

} // namespace bier::fuzz
