// Forms and keeps one point-to-point IS-IS adjacency, by the three-way handshake of RFC 5303.
#pragma once

#include <chrono>

#include "protocols/isis_lsp.hpp"

namespace bier::protocols::isis {

using Time = std::chrono::steady_clock::time_point;

struct Circuit {
    SystemId system_id{};
    Octets area;
    std::uint8_t level = 2;
    std::chrono::seconds hello_interval{};
    std::string hello_key;
    std::string key; // of all other PDUs
    CodePoints dialect;
};

class Adjacency {
public:
    // A neighbour starts over when it hears "Down". So one that may still hold the adjacency of an
    // earlier process gets the first word.
    Adjacency(Circuit circuit, std::uint32_t circuit_id, Time now, bool resumes);

    // Returns why the hello is refused, if it is.
    std::optional<std::string> receive(const Pdu& hello, Time now);
    void expire(Time now);
    void drop() { state_ = State::down; }
    // If one is due. It tells the neighbour the addresses by which to route to this router.
    std::optional<Octets> take_hello(Time now, const std::vector<Address>& addresses);

    [[nodiscard]] std::optional<SystemId> neighbor() const {
        return state_ == State::up ? std::optional(neighbor_) : std::nullopt;
    }
    // The first of each family in its hellos.
    [[nodiscard]] const std::vector<Address>& gateways() const { return gateways_; }

private:
    enum class State : std::uint8_t { up, initializing, down };

    Circuit circuit_;
    std::uint32_t circuit_id_;
    bool resumes_;
    State state_ = State::down;
    SystemId neighbor_{};
    std::uint32_t its_circuit_ = 0;
    std::vector<Address> gateways_;
    Time expiry_;
    Time next_hello_;
};

} // namespace bier::protocols::isis
