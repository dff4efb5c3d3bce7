// Tells the RP of the domain's sources (RFC 7761 section 4.4.1). A source's first hop keeps the
// state, and the RP's border sends the Registers, as it may be the only router with a route there.
#pragma once

#include "joins/pim/borders.hpp"

namespace bier::joins::pim {

class Registers {
public:
    static constexpr std::uint32_t rate = 1000; // a second, at a first hop and at a border
    static constexpr std::size_t limit = 65536; // of the streams that a border registers

    // The address from which this router, as its border, sends to that RP.
    using SourceToward = std::function<std::optional<Address>(const Address& rp)>;

    Registers(Context& context, const Borders& borders, SourceToward source_toward)
        : context_(context), borders_(borders), source_toward_(std::move(source_toward)) {}

    // Whether this router is the stream's first hop, and the DR there.
    void set(const Address& group, const Address& source, bool could_register, Time now);
    // How many of its packets are wanted in the next second.
    [[nodiscard]] std::uint32_t copies_of(const Address& group, const Address& source) const;
    void hear_packet(const wire::Data& data, Time now);
    void hear(const routers::RegisterStop& stop, Time now);

    // These two are for the border.
    void hear(BfrId sender, const routers::RegisterPart& part, Time now);
    void hear_rp(const Address& from, const wire::RegisterStop& stop, Time now);

    void run_timers(Time now);
    [[nodiscard]] Time next_event() const { return deadline_.next(); }
    std::set<Address> take_changes() { return std::exchange(changes_, {}); }
    void add_status(runtime::PimStatus& status) const;

private:
    using Stream = std::pair<Address, Address>;

    enum class Phase : std::uint8_t { join, join_pending, prune };

    struct State {
        Phase phase = Phase::join;
        Time until = Time::max();
        Time since; // in this phase
        std::optional<Address> rp{};
    };

    void enter(const Stream& stream, Phase phase, Time until, Time now);
    void send(const wire::Data& data, Time now);
    void relay(BfrId first_hop, const wire::Data& data, Time now);
    bool spend(Time& paid_until, Time now);

    Context& context_;
    const Borders& borders_;
    SourceToward source_toward_;
    std::map<Stream, State> states_;
    std::size_t joined_ = 0; // of those
    std::optional<Stream> unanswered_;
    std::map<Stream, std::pair<BfrId, Time>> first_hops_; // to which a Register-Stop goes back
    std::map<BfrId, wire::Data> partial_;
    Deadline deadline_;
    std::set<Address> changes_;
    Time own_paid_until_;
    Time relayed_paid_until_;
    std::uint64_t sent_ = 0;
    std::uint64_t refused_ = 0;
};

} // namespace bier::joins::pim
