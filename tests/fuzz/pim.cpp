// PIM from a port's neighbours and over BIER, with the other daemons' messages and the streams that
// it acts on, through all of a service's state.
#include "protocols/pim.hpp"

#include "fuzz/target.hpp"
#include "joins/service_groups.hpp"
#include "protocols/ip.hpp"

namespace bier::fuzz {
namespace {

namespace pim = protocols::pim;
namespace messages = protocols::routers;

// The low three bits of a step's way. With `in_ipv6`, the first three and the last are in that.
enum class PimWay : std::uint8_t {
    first_neighbor,
    second_neighbor,
    from_rp,
    over_bier,
    whole_packet,
    from_daemon,
    data
};
constexpr std::uint8_t in_ipv6 = 8;
constexpr std::uint8_t on_lan_port = 16;

struct PimNames {
    Address own;
    std::array<Address, 3> senders;
    Address group;
    Address source;
};

const PimNames& pim_names(bool is_ipv6) {
    static const std::array names{
        PimNames{address("10.0.0.5"),
                 {address("10.0.0.1"), address("10.0.0.9"), address("10.9.9.9")},
                 address("239.1.1.1"),
                 address("10.1.1.1")},
        PimNames{address("fe80::5"),
                 {address("fe80::1"), address("fe80::9"), address("2001:db8::9")},
                 address("ff1e::1"),
                 address("2001:db8::7")}};
    return names.at(is_ipv6 ? 1 : 0);
}

// The step has only the PIM message, or hardly a mutation would get past the checksums.
Octets packet_around(Octets body, const Address& from) {
    const Address to = pim::all_routers(from);
    body.resize(std::max<std::size_t>(body.size(), 4));
    protocols::set_checksum(body, 2, 0);
    protocols::set_checksum(body, 2,
                            from.is_ipv4() ? protocols::internet_checksum(body)
                                           : protocols::transport_checksum(from, to, 103, body));
    return protocols::encode_ip(from, to, 103, 1, body);
}

joins::ServiceFacts pim_facts() {
    joins::ServiceFacts facts{{"", {}, {BfrId{2}, BfrId{3}}, {}},
                              protocols::gmp::Origin{{}, BfrId{1}, address("2001:db8::1")},
                              {},
                              {}};
    joins::PortFacts& port = facts.ports["pim"];
    port = {{}, IfIndex{1}, true, {pim_names(false).own, pim_names(true).own}, {}, {}};
    port.speaks_pim = true;
    port.all_addresses = {pim_names(false).own, address("2001:db8::5")};
    facts.ports["lan"] = {routing::CounterSlot{1}, IfIndex{2}, true, {}, {}, {}};
    facts.pim.ports = {"pim"};
    facts.pim.settings = {{{{address("239.0.0.0"), 104}, pim_names(false).senders[2]},
                           {{address("ff1e::"), 16}, pim_names(true).senders[2]}}};
    facts.find_route = [](const Address& root) {
        return std::vector{
            joins::ReversePath{IfIndex{1}, pim_names(!root.is_ipv4()).senders[0], 8, 1}};
    };
    return facts;
}

void take_pim_step(const Step& step, joins::ServiceGroups& groups, joins::Time now) {
    const PimNames& names = pim_names((step.way & in_ipv6) != 0);
    switch (const auto way = static_cast<PimWay>(step.way & 7)) {
    case PimWay::over_bier:
        groups.hear_router(BfrId{2}, packet_around(step.message, names.senders[2]), now);
        break;
    case PimWay::whole_packet:
        groups.hear_port("pim", {}, step.message, now);
        groups.tell_all(&joins::JoinSource::hear_packet, IfIndex{2}, step.message, now);
        break;
    case PimWay::from_daemon:
        if (const auto message = messages::decode(step.message))
            groups.tell_all(&joins::JoinSource::hear_daemon, *message, now);
        break;
    case PimWay::data:
        groups.tell_all(&joins::JoinSource::hear_packet,
                        IfIndex{(step.way & on_lan_port) != 0 ? 2U : 1U},
                        protocols::encode_ip(names.source, names.group, 17, 8, step.message), now);
        break;
    default:
        groups.hear_port("pim", {}, packet_around(step.message, names.senders.at(number(way) % 3)),
                         now);
    }
}

void run_pim(Bytes input) {
    static const ListenerSettings settings{.max_groups = 8, .max_sources = 70};
    static const joins::ServiceFacts facts = pim_facts();
    joins::Time now{std::chrono::hours(1)};
    joins::ServiceGroups groups;
    groups.configure(settings, facts, now);
    for (const Step& step : read_script(input)) {
        now += std::chrono::seconds(step.seconds);
        take_pim_step(step, groups, now);
        // It must come to rest.
        for (int round = 0; round == 0 || groups.next_event() <= now; round++) {
            ensure(round < 20);
            const joins::Output output =
                groups.advance(now, [](const Address& group, const auto&, const auto&) {
                    ensure(group.is_multicast());
                    return true;
                });
            for (const auto& [port, group, packet] : output.on_ports)
                ensure(packet.size() <= 1280 && (!pim::is_pim(packet) || pim::decode(packet)));
        }
    }
    runtime::ListenerStatus status;
    groups.add_status(status);
    const runtime::PimPortStatus& port = status.pim.ports["pim"];
    ensure(port.groups <= settings.max_groups && port.sources <= settings.max_sources);
}

Octets pim_conversation(bool is_ipv6) {
    const auto& [own, senders, group, source] = pim_names(is_ipv6);
    const auto way = [&](PimWay which, unsigned more = 0) {
        return static_cast<std::uint8_t>(number(which) | more | (is_ipv6 ? in_ipv6 : 0U));
    };
    const auto says = [&, &own = own](PimWay who, pim::Body body) {
        const Octets packet = pim::encode({own, pim::all_routers(own), std::move(body)});
        return Step{1, way(who), {packet.begin() + (is_ipv6 ? 40 : 20), packet.end()}};
    };
    const auto tells = [&](messages::Body body) {
        return Step{0, way(PimWay::from_daemon), messages::encode({BfrId{2}, std::move(body)})};
    };
    const pim::Hello hello{105, pim::LanPruneDelay{}, 1, 1, {senders[2]}};
    const pim::GroupSet set{group,
                            {{pim::Tree::shared, senders[2]}, {pim::Tree::source, source}},
                            {{pim::Tree::source_on_shared, source}}};
    using enum PimWay;
    return write_script(
        {says(first_neighbor, hello),
         says(second_neighbor, hello),
         says(second_neighbor, pim::JoinPrune{own, 210, {set}}),
         says(over_bier, pim::JoinPrune{own, 210, {set}}),
         tells(messages::Offers{true, true, {{source, false, 24, 1}}}),
         tells(messages::Streams{{{group, source, messages::Entry::source_tree}}}),
         {1, way(data), {1}},
         {1, way(data, on_lan_port), {1}},
         says(first_neighbor, pim::Assert{group, source, {false, 1, 1}}),
         tells(messages::RegisterPart{group, source, 0, 2, {1, 2}}),
         says(from_rp, pim::RegisterStop{group, source}),
         tells(messages::RegisterStop{group, source}),
         says(second_neighbor, pim::JoinPrune{own, 210, {{group, {}, set.joins}}}),
         {250, way(whole_packet), pim::encode({senders[0], pim::all_routers(own), hello})}});
}

} // namespace

const Target pim_joins{"pim", run_pim,
                       [] { return std::vector{pim_conversation(false), pim_conversation(true)}; }};

} // namespace bier::fuzz
