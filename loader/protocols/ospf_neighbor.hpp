// Forms and keeps one point-to-point OSPFv2 adjacency: hellos, and the exchange of the databases'
// descriptions (RFC 2328 section 10).
#pragma once

#include <chrono>
#include <deque>
#include <functional>

#include "protocols/ospf_packet.hpp"

namespace bier::protocols::ospf {

using Time = std::chrono::steady_clock::time_point;

inline constexpr std::chrono::seconds retransmit_interval(2);
// Of LSA headers, or of requests.
inline constexpr std::size_t entries_in_packet = 50;

// What all interfaces of a router have in common.
struct AreaSettings {
    RouterId router{};
    AreaId area{};
    std::chrono::seconds hello_interval{};
    std::string key;
    std::uint16_t esi_type = 0;
};

using Outbox = std::vector<std::pair<PacketType, Octets>>;

class Neighbor {
public:
    enum class State : std::uint8_t { down, init, exstart, exchange, exchanged };

    explicit Neighbor(AreaSettings settings) : settings_(std::move(settings)) {}

    // Returns why it is refused, if it is.
    std::optional<std::string> receive_hello(const Packet& hello, const Address& source, Time now);
    // Returns the headers that are new to this exchange. `own` gives those of this router's LSAs.
    std::vector<LsaHeader> receive_description(Cursor body, Time now,
                                               const std::function<std::deque<Octets>()>& own);
    // After an error in the exchange.
    void start_over(Time now);
    void drop() { state_ = State::down; }
    void expire(Time now);
    // Adds what is due.
    void write(Time now, std::uint16_t mtu, Outbox& outbox);

    [[nodiscard]] State state() const { return state_; }
    [[nodiscard]] RouterId id() const { return id_; }
    [[nodiscard]] const Address& address() const { return address_; }
    // RFC 5250 section 3.1: without the O-bit in its descriptions, it gets no opaque LSAs.
    [[nodiscard]] bool takes(LsType type) const {
        return is_opaque_capable_ || type < LsType::area_opaque;
    }

private:
    // Whether it is the next one of the exchange.
    bool accepts(std::uint8_t flags, std::uint32_t sequence, bool is_empty, Time now);
    void describe_next(Time now);

    AreaSettings settings_;
    State state_ = State::down;
    RouterId id_{};
    Address address_;
    Time expiry_;
    Time next_hello_;

    bool is_opaque_capable_ = false;
    bool is_master_ = false; // this router
    std::uint32_t sequence_ = 0;
    std::deque<Octets> undescribed_;
    std::uint8_t flags_ = 0; // with the headers, the description that was sent last
    Octets headers_;
    std::optional<Time> next_description_;
    std::pair<std::uint8_t, std::uint32_t> last_received_;
};

} // namespace bier::protocols::ospf
