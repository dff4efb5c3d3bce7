// The streams that the programs have seen arrive on the access ports, and what PIM does about each.
#pragma once

#include "joins/pim/registers.hpp"
#include "joins/pim/trees.hpp"

namespace bier::joins::pim {

class Streams {
public:
    Streams(Context& context, Ports& ports, Borders& borders, Trees& trees, Registers& registers)
        : context_(context), ports_(ports), borders_(borders), trees_(trees),
          registers_(registers) {}

    void start(Time now) { started_ = now; }
    // As the kernel's table has it.
    void see(const StreamState& seen, Time now);
    void hear_packet(IfIndex port, Bytes packet, Time now);
    void update(const Address& group, Time now);
    // Ahead of a stream that the RP is about to send back.
    void expect(const Address& group, const Address& source, Time now);
    [[nodiscard]] std::set<Address> groups() const;
    void add_status(runtime::PimStatus& status) const;

private:
    using Key = std::pair<Address, std::pair<Address, IfIndex>>; // group, source and port

    struct State {
        StreamState written;
        Entry entry = Entry::none;
        bool awaits_data = false; // before it counts as entering that way
        Time foreign_until{};     // what arrives until then may be a PIM neighbour's
        Time next_assert{};
        Time kept_until{}; // an earlier daemon's verdict stands, while this one learns
        std::optional<Address> unrouted{}; // as in the verdict
    };

    [[nodiscard]] Port* port_at(IfIndex ifindex) const;
    [[nodiscard]] bool is_up(IfIndex ifindex) const;
    void update(State& state, Time now);
    void assert_against(State& state, Time now);

    Context& context_;
    Ports& ports_;
    Borders& borders_;
    Trees& trees_;
    Registers& registers_;
    std::map<Key, State> states_;
    Time started_;
};

} // namespace bier::joins::pim
