#include "protocols/isis_adjacency.hpp"

namespace bier::protocols::isis {
namespace {

constexpr std::uint8_t area_tlv = 1;
constexpr std::uint8_t ipv6_address_tlv = 232;
constexpr std::uint8_t three_way_tlv = 240;
constexpr std::uint32_t own_circuit = 1;
constexpr int hello_multiplier = 10;

bool lists_area(const std::vector<Tlv>& tlvs, Bytes area) {
    for (const auto& [type, value] : tlvs)
        for (Cursor areas(value); type == area_tlv && !areas.rest().empty();)
            if (std::ranges::equal(areas.take(areas.u8()), area))
                return true;
    return false;
}

} // namespace

Adjacency::Adjacency(Circuit circuit, Time now, bool resumes)
    : circuit_(std::move(circuit)), resumes_(resumes),
      next_hello_(resumes ? now + (circuit_.hello_interval * 2) : now) {}

std::optional<std::string> Adjacency::receive(const Pdu& hello, Time now) {
    const std::vector<Tlv> tlvs = split_tlvs(hello.tlvs).whole;
    const auto three_way = std::ranges::find(tlvs, three_way_tlv, &Tlv::type);
    if ((hello.levels & circuit_.level) == 0)
        return "it is not of level " + std::to_string(circuit_.level);
    if (circuit_.level == 1 && !lists_area(tlvs, circuit_.area))
        return "it is of another area";
    if (hello.source == circuit_.system_id)
        return "it has this router's system id";
    if (state_ == State::up && hello.source != neighbor_)
        return "it is from a second neighbour, and the circuit is point-to-point";
    if (three_way == tlvs.end() || three_way->value.empty() || three_way->value[0] > 2)
        return "it lacks the three-way handshake";

    Cursor cursor(three_way->value);
    const auto theirs = cursor.number<State>();
    const std::uint32_t its_circuit = cursor.u32();
    const auto known = as_id<SystemId>(cursor.take(sizeof(SystemId)));
    if (!cursor.is_short() && known != circuit_.system_id)
        return "its sender is adjacent to another system";

    const State before = state_;
    if (theirs == State::down)
        state_ = State::initializing;
    else if (theirs == State::initializing || state_ != State::down || resumes_)
        state_ = State::up;
    neighbor_ = hello.source;
    its_circuit_ = its_circuit;
    expiry_ = now + std::chrono::seconds(hello.holding_time);
    if (std::exchange(resumes_, false) || state_ != before)
        next_hello_ = now;
    return std::nullopt;
}

void Adjacency::expire(Time now) {
    if (now > expiry_)
        state_ = State::down;
}

std::optional<Octets> Adjacency::take_hello(Time now, const Address& link_local) {
    if (now < next_hello_)
        return std::nullopt;
    resumes_ = false;
    // A little early, so that a tick that comes once a second never just misses it.
    next_hello_ = now + circuit_.hello_interval - std::chrono::milliseconds(100);
    Writer three_way;
    three_way.u8(number(state_)).u32(own_circuit);
    if (state_ != State::down)
        three_way.put(neighbor_).u32(its_circuit_);
    const Octets tlvs = Writer()
                            .put(identity_tlvs(circuit_.area, circuit_.dialect, false))
                            .put(make_tlv(three_way_tlv, three_way))
                            .put(make_tlv(ipv6_address_tlv, Writer().put(link_local.octets)))
                            .take();
    return encode_pdu({.kind = Kind::hello,
                       .levels = circuit_.level,
                       .source = circuit_.system_id,
                       .holding_time = static_cast<std::uint16_t>(circuit_.hello_interval.count() *
                                                                  hello_multiplier),
                       .tlvs = tlvs},
                      circuit_.hello_key);
}

} // namespace bier::protocols::isis
