// PIM from a port's neighbours and over BIER, with the other daemons' messages and the streams that
// it acts on, through all of a service's state.
#include "protocols/pim.hpp"

#include "fuzz/outline.hpp"
#include "joins/service_groups.hpp"
#include "protocols/ip.hpp"

namespace bier::fuzz {
namespace {

namespace pim = protocols::pim;
namespace messages = protocols::routers;

// The low three bits of a step's way. With `in_ipv6`, the first four and `data` are in that.
enum class PimWay : std::uint8_t {
    first_neighbor,
    second_neighbor,
    from_rp,
    over_bier,
    whole_packet,
    from_daemon,
    data,
    event // of the router itself; the step's first octet is a PimEvent
};
enum class PimEvent : std::uint8_t { restart, lose_pim_port, stream_idles, leave };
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
    facts.pim.addresses = {address("192.0.2.1")};
    facts.pim.peers = {
        {BfrId{3}, {address("192.0.2.3")}, {{address("10.1.1.2")}, {address("2001:db8::8")}}}};
    facts.pim.settings = {{{{address("239.0.0.0"), 104}, pim_names(false).senders[2]},
                           {{address("ff1e::"), 16}, pim_names(true).senders[2]}}};
    facts.find_route = [](const Address& root) {
        // By its last octet, a root is behind a neighbour, on the other port, or far away.
        const unsigned place = root.octets.back() % 8;
        const Address gateway = place == 3 ? root : pim_names(!root.is_ipv4()).senders[0];
        return std::vector{joins::ReversePath{IfIndex{place == 3 ? 2U : 1U}, gateway,
                                              static_cast<std::uint8_t>(place == 4 ? 0 : 8), 1}};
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
    case PimWay::event:
        break;
    case PimWay::data: {
        Address source = names.source;
        source.octets.back() += Cursor(step.message).u8() % 8;
        groups.tell_all(&joins::JoinSource::hear_packet,
                        IfIndex{(step.way & on_lan_port) != 0 ? 2U : 1U},
                        protocols::encode_ip(source, names.group, 17, 8, step.message), now);
        break;
    }
    default:
        groups.hear_port("pim", {}, packet_around(step.message, names.senders.at(number(way) % 3)),
                         now);
    }
}

// Whatever was understood can be said again, and means the same.
void take_lone_pim_step(const Step& step) {
    const auto way = static_cast<PimWay>(step.way & 7);
    if (way == PimWay::from_daemon) {
        const auto message = messages::decode(step.message);
        const Octets again = message ? messages::encode(*message) : Octets{};
        const auto reread = messages::decode(again);
        ensure(!message || (reread && messages::encode(*reread) == again));
        return;
    }
    const auto message = pim::decode(
        way == PimWay::whole_packet
            ? step.message
            : packet_around(step.message, pim_names((step.way & in_ipv6) != 0).senders[0]));
    if (message && !std::holds_alternative<std::monostate>(message->body))
        ensure(pim::decode(pim::encode(*message)) == message);
}

class PimRouter {
public:
    PimRouter() { start(); }

    void take(const Step& step) {
        now_ += std::chrono::seconds(step.seconds);
        if (static_cast<PimWay>(step.way & 7) == PimWay::event)
            take_event(static_cast<PimEvent>(Cursor(step.message).u8() & 3));
        take_pim_step(step, *groups_, now_);
        // It must come to rest.
        for (int round = 0; round == 0 || groups_->next_event() <= now_; round++) {
            ensure(round < 20);
            ensure_sound(
                groups_->advance(now_, [&](const Address& group, const auto&, const auto& lists) {
                    ensure(group.is_multicast());
                    table_[group] = lists;
                    return true;
                }));
        }
    }

    void ensure_within_limits() const {
        runtime::ListenerStatus status;
        groups_->add_status(status);
        const runtime::PimPortStatus& port = status.pim.ports["pim"];
        ensure(port.groups <= settings.max_groups && port.sources <= settings.max_sources);
    }

private:
    static inline const ListenerSettings settings{.max_groups = 8, .max_sources = 70};

    // A daemon takes up what an earlier one has left in the kernel.
    void start() {
        static const joins::ServiceFacts facts = pim_facts();
        groups_ = std::make_unique<joins::ServiceGroups>();
        groups_->configure(settings, facts, now_);
        std::erase_if(table_, [](const auto& entry) { return entry.second.empty(); });
        groups_->resume(table_, now_);
    }

    void take_event(PimEvent event) {
        if (event == PimEvent::lose_pim_port) {
            joins::ServiceFacts facts = pim_facts();
            facts.pim.ports.clear();
            facts.unreachable = {BfrId{2}};
            groups_->configure(settings, facts, now_);
        } else if (event == PimEvent::stream_idles) {
            for (const StreamState& stream : streams_)
                groups_->tell_all(&joins::JoinSource::hear_stream, stream, now_);
        } else {
            if (event == PimEvent::leave) {
                groups_->leave();
                ensure_sound(groups_->take_leaves(now_));
            }
            start();
            groups_->tell_all(&joins::JoinSource::resynchronise, std::vector{BfrId{2}}, now_);
        }
    }

    void ensure_sound(const joins::Output& output) {
        const auto is_sendable = [](const Octets& packet) {
            return packet.size() <= 1280 && (!pim::is_pim(packet) || pim::decode(packet));
        };
        for (const auto& [port, group, packet] : output.on_ports)
            ensure(is_sendable(packet));
        for (const auto& [routers, packet] : output.to_routers)
            ensure(is_sendable(packet));
        for (const auto& [stream, is_written] : output.streams)
            streams_.assign(is_written ? 1 : 0, stream);
    }

    joins::Time now_{std::chrono::hours(1)};
    std::unique_ptr<joins::ServiceGroups> groups_;
    std::map<Address, routing::OutgoingLists> table_;
    std::vector<StreamState> streams_; // the last one written
};

void run_pim(Bytes input) {
    const std::vector<Step> script = read_script(input);
    if (script.size() == 1)
        return take_lone_pim_step(script[0]);
    PimRouter router;
    for (const Step& step : script)
        router.take(step);
    router.ensure_within_limits();
}

void outline_pim(const Step& step, Outline& outline) {
    using enum PartKind;
    const auto way = static_cast<PimWay>(step.way & 7);
    if (way == PimWay::from_daemon)
        return outline_router_message(step.message, outline);
    if (way >= PimWay::whole_packet)
        return;
    Cursor cursor(step.message);
    const auto read_address = [&](PartKind kind, bool has_mask) {
        const std::size_t size = cursor.u16() >> 8 == 1 ? 4 : 16;
        outline.field(cursor, number, has_mask ? 1 : 0);
        cursor.take(has_mask ? 1 : 0);
        outline.field(cursor, kind, size);
    };
    const std::size_t type = Outline::value_of(outline.field(cursor, number, 1)) & 0xf;
    cursor.take(3);
    if (type == 0) { // Hello
        outline.tlvs(cursor, tlv, 2);
    } else if (type == 3) { // Join/Prune
        read_address(unicast, false);
        cursor.take(1);
        const Bytes groups = cursor.take(1);
        outline.field(cursor, number, 2);
        outline.list(cursor, record, groups, [&] {
            read_address(group, true);
            for (const Bytes count : {cursor.take(2), cursor.take(2)})
                outline.list(cursor, entry, count, [&] { read_address(unicast, true); });
        });
    } else {
        read_address(group, true);
        read_address(unicast, false);
        for (int i = 0; i < 2; i++)
            outline.field(cursor, number, 4);
    }
}

void add_pim_conversations(bool is_ipv6, std::vector<Octets>& seeds) {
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
    const auto happens = [&](std::uint8_t seconds, PimEvent what) {
        return Step{seconds, way(event), {static_cast<std::uint8_t>(what)}};
    };
    seeds.push_back(write_script(
        {says(first_neighbor, hello), says(second_neighbor, hello),
         says(second_neighbor, pim::JoinPrune{own, 210, {set}}),
         says(second_neighbor, pim::JoinPrune{senders[0], 210, {{group, {}, set.joins}}}),
         says(first_neighbor, pim::Assert{group, {}, {true, 1, 1}}), happens(1, PimEvent::restart),
         says(first_neighbor, pim::Hello{0}), happens(1, PimEvent::lose_pim_port)}));
    // From a source on the other port, so that it is registered.
    const Step local_data{1, way(data, on_lan_port), {static_cast<std::uint8_t>(is_ipv6 ? 4 : 2)}};
    seeds.push_back(write_script(
        {says(first_neighbor, hello), local_data,
         tells(messages::Offers{false, true, {{senders[2], false, 32, 0}}}), local_data,
         happens(250, PimEvent::stream_idles), happens(1, PimEvent::leave)}));
    seeds.push_back(write_script(
        {says(first_neighbor, hello),
         says(second_neighbor, hello),
         says(second_neighbor, pim::JoinPrune{own, 210, {set}}),
         says(over_bier, pim::JoinPrune{own, 210, {set}}),
         tells(messages::Offers{true, true, {{source, false, 24, 1}}}),
         tells(messages::Streams{{{group, source, messages::Entry::source_tree}}}),
         {1, way(data), {0}},
         {1, way(data, on_lan_port), {0}},
         says(first_neighbor, pim::Assert{group, source, {false, 1, 1}}),
         tells(messages::RegisterPart{group, source, 0, 2, {1, 2}}),
         says(from_rp, pim::RegisterStop{group, source}),
         tells(messages::RegisterStop{group, source}),
         says(second_neighbor, pim::JoinPrune{own, 210, {{group, {}, set.joins}}}),
         {250, way(whole_packet), pim::encode({senders[0], pim::all_routers(own), hello})}}));
}

std::vector<Octets> pim_conversations() {
    std::vector<Octets> seeds;
    for (const bool is_ipv6 : {false, true})
        add_pim_conversations(is_ipv6, seeds);
    return seeds;
}

} // namespace

const Target pim_joins{"pim", run_pim, pim_conversations, {{0x1f, outline_pim, true}}};

} // namespace bier::fuzz
