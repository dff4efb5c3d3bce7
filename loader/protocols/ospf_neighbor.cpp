#include "protocols/ospf_neighbor.hpp"

#include <fmt/format.h>

namespace bier::protocols::ospf {
namespace {

constexpr std::uint8_t external_option = 0x02;
constexpr std::uint8_t opaque_option = 0x40;
constexpr int dead_multiplier = 4;

enum DescriptionFlag : std::uint8_t { master_flag = 1, more_flag = 2, init_flag = 4 };
constexpr std::uint8_t first_flags = init_flag | more_flag | master_flag;

} // namespace

std::optional<std::string> Neighbor::receive_hello(const Packet& hello, const Address& source,
                                                   Time now) {
    Cursor body(hello.body);
    body.take(4); // the mask, which does not count on a point-to-point link
    const std::chrono::seconds interval(body.u16());
    const std::uint8_t options = body.u8();
    body.take(1);
    const std::chrono::seconds dead_interval(body.u32());
    const std::uint32_t designated_router = body.u32();
    body.take(4);
    if (interval != settings_.hello_interval || dead_interval != interval * dead_multiplier)
        return fmt::format(
            "its hello and dead intervals are {} and {} s, and this router's {} and {}",
            interval.count(), dead_interval.count(), settings_.hello_interval.count(),
            settings_.hello_interval.count() * dead_multiplier);
    if ((options & external_option) == 0)
        return "it is of a stub area";
    if (designated_router != 0)
        return "it is of a LAN; the neighbour's interface must be point-to-point";
    if (hello.router == settings_.router)
        return "it has this router's id";
    if (state_ != State::down && hello.router != id_)
        return "it is from a second neighbour, and the link is point-to-point";
    bool sees_this_router = false;
    while (!body.rest().empty())
        sees_this_router = body.number<RouterId>() == settings_.router || sees_this_router;
    id_ = hello.router;
    address_ = source;
    expiry_ = now + dead_interval;
    if (state_ == State::down)
        next_hello_ = now;
    if (!sees_this_router)
        state_ = State::init;
    else if (state_ < State::exstart)
        start_over(now);
    return std::nullopt;
}

void Neighbor::start_over(Time now) {
    state_ = State::exstart;
    is_master_ = true;
    sequence_ = std::max(sequence_ + 1, static_cast<std::uint32_t>(now.time_since_epoch() /
                                                                   std::chrono::seconds(1)));
    flags_ = first_flags;
    headers_.clear();
    next_description_ = now;
}

// Section 10.6.
bool Neighbor::accepts(std::uint8_t flags, std::uint32_t sequence, bool is_empty, Time now) {
    const bool is_from_master = (flags & master_flag) != 0;
    if (state_ == State::exstart) {
        const bool is_higher = id_ > settings_.router;
        if (is_higher ? flags != first_flags || !is_empty
                      : (flags & init_flag) != 0 || is_from_master || sequence != sequence_)
            return false;
        is_master_ = !is_higher;
        return true;
    }
    if (std::pair(flags, sequence) == last_received_) {
        if (!is_master_)
            next_description_ = now;
        return false;
    }
    if (state_ == State::exchange && (flags & init_flag) == 0 && is_from_master != is_master_ &&
        sequence == (is_master_ ? sequence_ : sequence_ + 1))
        return true;
    start_over(now);
    return false;
}

std::vector<LsaHeader>
Neighbor::receive_description(Cursor body, Time now,
                              const std::function<std::deque<Octets>()>& own) {
    body.take(2); // its MTU
    const std::uint8_t options = body.u8();
    const std::uint8_t flags = body.u8() & first_flags;
    const std::uint32_t sequence = body.u32();
    if (state_ == State::init)
        start_over(now);
    if (body.is_short() || state_ == State::down ||
        !accepts(flags, sequence, body.rest().empty(), now))
        return {};
    if (std::exchange(state_, State::exchange) == State::exstart) {
        is_opaque_capable_ = (options & opaque_option) != 0;
        undescribed_ = own();
    }
    last_received_ = {flags, sequence};
    sequence_ = is_master_ ? sequence + 1 : sequence;
    // The slave answers each description, and so is done one packet after the master.
    if (!is_master_)
        describe_next(now);
    if (((flags | flags_) & more_flag) == 0)
        state_ = State::exchanged;
    if (is_master_ && state_ == State::exchange)
        describe_next(now);
    else if (is_master_)
        next_description_.reset();
    std::vector<LsaHeader> headers;
    while (body.rest().size() >= lsa_header_length)
        headers.push_back(read_lsa_header(body));
    return headers;
}

void Neighbor::describe_next(Time now) {
    Writer headers;
    for (std::size_t i = 0; i < entries_in_packet && !undescribed_.empty(); i++) {
        headers.put(undescribed_.front());
        undescribed_.pop_front();
    }
    headers_ = headers.take();
    flags_ = static_cast<std::uint8_t>((is_master_ ? master_flag : 0) |
                                       (undescribed_.empty() ? 0 : more_flag));
    next_description_ = now;
}

void Neighbor::expire(Time now) {
    if (now > expiry_)
        drop();
}

void Neighbor::write(Time now, std::uint16_t mtu, Outbox& outbox) {
    if (now >= next_hello_) {
        // A little early, so that a tick that comes once a second never just misses it.
        next_hello_ = now + settings_.hello_interval - std::chrono::milliseconds(100);
        const auto interval = static_cast<std::uint64_t>(settings_.hello_interval.count());
        Writer hello;
        hello.u32(0).u16(interval).u8(external_option).u8(0).u32(interval * dead_multiplier);
        hello.u32(0).u32(0);
        if (state_ != State::down)
            hello.u32(number(id_));
        outbox.emplace_back(PacketType::hello, hello.take());
    }
    if (state_ < State::exstart || !next_description_ || now < *next_description_)
        return;
    next_description_ = is_master_ ? std::optional(now + retransmit_interval) : std::nullopt;
    outbox.emplace_back(PacketType::description, Writer()
                                                     .u16(mtu)
                                                     .u8(external_option | opaque_option)
                                                     .u8(flags_)
                                                     .u32(sequence_)
                                                     .put(headers_)
                                                     .take());
}

} // namespace bier::protocols::ospf
