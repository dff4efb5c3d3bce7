// IGMP and MLD from a port's hosts and from other routers, through all of a service's state.
#include <netinet/in.h>

#include "fuzz/outline.hpp"
#include "joins/service_groups.hpp"

namespace bier::fuzz {
namespace {

namespace gmp = protocols::gmp;

enum Way : std::uint8_t { from_router = 1, on_second_port = 2, as_it_is = 4, after_restart = 8 };

void put_checksum(Octets& packet, std::size_t offset, std::size_t first, std::size_t end,
                  std::size_t sum = 0) {
    if (offset + 2 > end || end > packet.size())
        return;
    packet[offset] = packet[offset + 1] = 0;
    for (std::size_t i = first; i < end; i++)
        sum += packet[i] * (i % 2 == 0 ? 256UL : 1UL);
    while (sum > 0xffff)
        sum = (sum & 0xffff) + (sum >> 16);
    put_u16(packet, offset, ~sum);
}

// Or hardly a mutation would get past the length and the checksums.
void mend(Octets& packet, gmp::Family family) {
    if (family == gmp::Family::ipv4 && packet.size() >= 20) {
        const std::size_t header = (packet[0] & 0xfUL) * 4;
        put_u16(packet, 2, packet.size());
        put_checksum(packet, 10, 0, header);
        put_checksum(packet, header + 2, header, packet.size());
    } else if (family == gmp::Family::ipv6 && packet.size() >= 48) {
        const std::size_t body = packet[6] == IPPROTO_HOPOPTS ? 48 + (packet[41] * 8UL) : 40;
        put_u16(packet, 4, packet.size() - 40);
        std::size_t pseudo_header = IPPROTO_ICMPV6 + packet.size() - body;
        for (Cursor addresses(Bytes(packet).subspan(8, 32)); !addresses.rest().empty();)
            pseudo_header += addresses.u16();
        put_checksum(packet, body + 2, body, packet.size(), pseudo_header);
    }
}

void ensure_sendable(const Octets& packet) {
    ensure(packet.size() <= 1280 && gmp::decode(packet).has_value());
}

// What a router can say of it again, means the same.
void take_lone_message(const Octets& packet) {
    const auto message = gmp::decode(packet);
    if (!message)
        return;
    auto reread = gmp::decode(gmp::encode(*message));
    ensure(reread.has_value());
    const gmp::Message again = std::move(reread).value_or(gmp::Message{});
    ensure(again.records == message->records && again.version == message->version &&
           again.query.has_value() == message->query.has_value());
    if (again.query && message->query) {
        const auto gist = [](const gmp::Query& query) {
            return std::tie(query.group, query.sources, query.max_response, query.interval);
        };
        ensure(gist(*again.query) == gist(*message->query));
    }
}

void take_conversation(const std::vector<Step>& script) {
    const ListenerSettings settings{.max_groups = 8, .max_sources = 70, .max_report_rate = 50};
    const joins::PortFacts first{
        {}, IfIndex{1}, true, {address("10.0.0.5"), address("fe80::5")}, Esi{{1}}, {BfrId{2}}};
    const joins::PortFacts second{routing::CounterSlot{1}, IfIndex{2}, true, {}, {}, {}};
    gmp::Time now{std::chrono::hours(1)};
    std::map<Address, routing::OutgoingLists> table;
    std::unique_ptr<joins::ServiceGroups> groups;
    // A daemon takes up what an earlier one has left in the kernel.
    const auto start = [&] {
        groups = std::make_unique<joins::ServiceGroups>();
        groups->configure(settings,
                          {{"", {}, {BfrId{2}, BfrId{3}}, {}},
                           gmp::Origin{{}, BfrId{1}, address("2001:db8::1")},
                           {{"first", first}, {"second", second}},
                           {}},
                          now);
        std::erase_if(table, [](const auto& entry) { return entry.second.empty(); });
        groups->resume(table, now);
    };
    start();
    runtime::ListenerStatus status;
    const auto advance = [&] {
        const auto output =
            groups->advance(now, [&](const Address& group, const routing::OutgoingLists& before,
                                     const routing::OutgoingLists& after) {
                ensure(group.is_multicast() && std::exchange(table[group], after) == before);
                return true;
            });
        for (const auto& [port, group, packet] : output.on_ports)
            ensure_sendable(packet);
        for (const auto& [routers, packet] : output.to_routers)
            ensure_sendable(packet);
        groups->add_status(status = {});
        for (const auto& [name, port] : status.ports)
            ensure(port.groups <= settings.max_groups && port.sources <= settings.max_sources);
    };

    for (const auto& [seconds, way, packet] : script) {
        now += std::chrono::seconds(seconds);
        if ((way & after_restart) != 0) {
            start();
            groups->tell_all(&joins::JoinSource::resynchronise, std::vector{BfrId{2}}, now);
        }
        if ((way & from_router) != 0)
            groups->hear_router(BfrId{2}, packet, now);
        else
            groups->hear_port((way & on_second_port) != 0 ? "second" : "first", {}, packet, now);
        advance();
    }
    // No message may leave anything behind for good.
    now += std::chrono::days(30);
    advance();
    ensure(status.groups == 0);
}

void run_membership(Bytes input, gmp::Family family) {
    std::vector<Step> script = read_script(input);
    for (Step& step : script)
        if ((step.way & as_it_is) == 0)
            mend(step.message, family);
    if (script.size() == 1)
        take_lone_message(script[0].message);
    else
        take_conversation(script);
}

void outline_membership(const Step& step, Outline& outline) {
    using enum PartKind;
    Cursor cursor(step.message);
    const std::uint8_t first = cursor.u8();
    const bool is_ipv4 = first >> 4 == 4;
    const std::size_t size = is_ipv4 ? 4 : 16;
    const bool has_options =
        Cursor(cursor.take(is_ipv4 ? 11 : 7)).number<std::uint8_t>(6) == IPPROTO_HOPOPTS;
    outline.field(cursor, unicast, size);
    cursor.take(is_ipv4 ? ((first & 0xfUL) * 4) - 16 : 16 + (has_options ? 8UL : 0UL));
    const std::size_t type = Outline::value_of(outline.field(cursor, number, 1));
    outline.field(cursor, number, 1);
    cursor.take(2);
    const auto read_sources = [&](Bytes count) {
        outline.list(cursor, entry, count, [&] { outline.field(cursor, unicast, size); });
    };
    if (type == 0x22 || type == 143) { // a report of the latest version
        outline.field(cursor, number, 1);
        cursor.take(1);
        outline.list(cursor, record, cursor.take(2), [&] {
            outline.field(cursor, number, 1);
            const std::size_t auxiliary = cursor.u8();
            const Bytes count = cursor.take(2);
            outline.field(cursor, group, size);
            read_sources(count);
            cursor.take(auxiliary * 4);
        });
    } else {
        for (int i = 0; i < 2; i++)
            outline.field(cursor, number, is_ipv4 ? 0 : 2);
        outline.field(cursor, group, size);
        for (int i = 0; i < 2; i++)
            outline.field(cursor, number, 1);
        read_sources(cursor.take(2));
    }
    outline.tlvs(cursor, tlv, 2);
}

constexpr Grammar membership_grammar{0xf, outline_membership, true};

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
    // More groups than the port may have, and more sources than a packet takes.
    gmp::Message large = report(allow, {});
    for (Address next = source; large.records[0].sources.size() <= gmp::max_sources_sent;
         next.octets[15]++)
        large.records[0].sources.insert(next);
    for (Address next = group; large.records.size() < 10; next.octets[15]++)
        large.records.push_back({allow, next, {source}});
    gmp::Message older_query = query;
    older_query.version = gmp::Version::v2;
    gmp::Message remote_query{family, gmp::Version::v3, host, gmp::Query{}};
    gmp::Message remote = report(to_exclude, {source});
    remote.origin = {{}, BfrId{2}, address("2001:db8::2")};
    remote_query.origin = remote.origin;
    gmp::Message relayed = remote;
    relayed.relay = {Esi{{1}}};
    return {write_script({{0, 0, encode(report(allow, {source}))},
                          {1, on_second_port, encode(report(to_exclude, {source}))},
                          {1, 0, encode(report(block, {source}))},
                          {9, on_second_port, encode(report(to_include, {}))}}),
            write_script({{0, 0, encode(query)},
                          {0, on_second_port, encode(report(is_exclude, {}, gmp::Version::v2))},
                          {1, from_router, encode(remote)},
                          {1, from_router | after_restart, encode(relayed)}}),
            write_script({{0, 0, encode(large)}, {2, 0, encode(report(block, {source}))}}),
            write_script({{0, 0, encode(older_query)},
                          {0, 0, encode(report(to_include, {}, gmp::Version::v2))},
                          {1, from_router, encode(remote_query)}})};
}

} // namespace

const Target igmp{
    "igmp", [](Bytes input) { run_membership(input, gmp::Family::ipv4); },
    [] { return conversations(address("10.0.0.1"), address("239.1.1.1"), address("10.1.1.1")); },
    membership_grammar};

const Target mld{
    "mld", [](Bytes input) { run_membership(input, gmp::Family::ipv6); },
    [] { return conversations(address("fe80::1"), address("ff3e::1"), address("2001:db8::7")); },
    membership_grammar};

} // namespace bier::fuzz
