#include "protocols/isis_adjacency.hpp"

namespace bier::protocols::isis {
namespace {

constexpr std::uint8_t area_tlv = 1;
constexpr std::uint8_t ipv4_address_tlv = 132;
constexpr std::uint8_t ipv6_address_tlv = 232;
constexpr std::uint8_t three_way_tlv = 240;
constexpr int hello_multiplier = 10;

bool lists_area(const std::vector<Tlv>& tlvs, Bytes area) {
    for (const auto& [type, value] : tlvs)
        for (Cursor areas(value); type == area_tlv && !areas.rest().empty();)
            if (std::ranges::equal(areas.take(areas.u8()), area))
                return true;
    return false;
}

std::vector<Address> gateways_in(const std::vector<Tlv>& tlvs) {
    std::vector<Address> gateways;
    for (const auto& [type, size] :
         {std::pair(ipv4_address_tlv, 4U), std::pair(ipv6_address_tlv, 16U)})
        if (const auto tlv = std::ranges::find(tlvs, type, &Tlv::type);
            tlv != tlvs.end() && tlv->value.size() >= size)
            gateways.push_back(Address::from(tlv->value.first(size)));
    return gateways;
}

} // namespace

Adjacency::Adjacency(Circuit circuit, std::uint32_t circuit_id, Time now, bool resumes)
    : circuit_(std::move(circuit)), circuit_id_(circuit_id), resumes_(resumes),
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
    gateways_ = gateways_in(tlvs);
    expiry_ = now + std::chrono::seconds(hello.holding_time);
    if (std::exchange(resumes_, false) || state_ != before)
        next_hello_ = now;
    return std::nullopt;
}

void Adjacency::expire(Time now) {
    if (now > expiry_)
        state_ = State::down;
}

std::optional<Octets> Adjacency::take_hello(Time now, const std::vector<Address>& addresses) {
    if (now < next_hello_)
        return std::nullopt;
    resumes_ = false;
    // A little early, so that a tick that comes once a second never just misses it.
    next_hello_ = now + circuit_.hello_interval - std::chrono::milliseconds(100);
    Writer three_way;
    three_way.u8(number(state_)).u32(circuit_id_);
    if (state_ != State::down)
        three_way.put(neighbor_).u32(its_circuit_);
    Writer tlvs;
    tlvs.put(identity_tlvs(circuit_.area, circuit_.dialect, false,
                           std::ranges::any_of(addresses, &Address::is_ipv4)))
        .put(make_tlv(three_way_tlv, three_way));
    for (const Address& address : addresses)
        tlvs.put(make_tlv(address.is_ipv4() ? ipv4_address_tlv : ipv6_address_tlv,
                          Writer().put(address.wire())));
    return encode_pdu({.kind = Kind::hello,
                       .levels = circuit_.level,
                       .source = circuit_.system_id,
                       .holding_time = static_cast<std::uint16_t>(circuit_.hello_interval.count() *
                                                                  hello_multiplier),
                       .tlvs = tlvs.bytes()},
                      circuit_.hello_key);
}

} // namespace bier::protocols::isis
