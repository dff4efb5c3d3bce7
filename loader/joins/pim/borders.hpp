// What makes the domain one PIM router. Of the routers with PIM on a port, the borders, the one
// with the best route to a source or an RP joins it. And all tell the borders which streams enter
// at them.
#pragma once

#include "joins/pim/deadline.hpp"
#include "joins/source.hpp"

namespace bier::joins::pim {

using routers::Entry;

class Borders {
public:
    static constexpr std::size_t limit =
        65536; // of the other routers' offers, and of their streams

    explicit Borders(Context& context) : context_(context) {}

    void configure(bool is_border, Time now);
    // Asks them, and tells them.
    void resynchronise(const std::vector<BfrId>& routers, Time now);
    void hear(BfrId sender, const routers::Offers& message, Time now);
    void hear(BfrId sender, const routers::Streams& message, Time now);
    void run_timers(Time now);
    void send(Time now);
    [[nodiscard]] Time next_event() const;
    // These are what may have another answer below since the last call.
    std::set<Address> take_roots() { return std::exchange(changed_roots_, {}); }
    std::set<Address> take_groups() { return std::exchange(changed_groups_, {}); }
    bool take_new_borders() { return std::exchange(has_new_borders_, false); }

    void offer(const routers::Offer& offer, Time now);
    void withdraw_all(Time now);
    struct Winner {
        BfrId router{};
        std::uint32_t metric = 0;
    };
    // Nothing while this router's own offer is too new for a better one to have come.
    [[nodiscard]] std::optional<Winner> winner(const Address& root) const;
    // Another router, but for those, that has only a default route there, as has this one.
    [[nodiscard]] std::optional<BfrId> rival_by_default(const Address& root,
                                                        const std::vector<BfrId>& but) const;
    [[nodiscard]] std::vector<BfrId> others() const;

    void set_entry(const Address& group, const Address& source, IfIndex port, Entry entry);
    // The most direct way by which it enters, other than by that port of this router.
    [[nodiscard]] Entry entry(const Address& group, const Address& source,
                              IfIndex except = {}) const;
    [[nodiscard]] Sources sources(const Address& group) const;
    void add_status(runtime::PimStatus& status) const;

private:
    using Stream = std::pair<Address, Address>;

    template <typename Value>
    struct Held {
        Value value{};
        Time until;
    };
    // By what it is about, and by who told it.
    template <typename Key, typename Value>
    using Told = std::map<std::pair<Key, BfrId>, Held<Value>>;

    // Returns whether it changes anything.
    template <typename Key, typename Value>
    bool note(Told<Key, Value>& told, const Key& key, BfrId sender, std::optional<Value> value,
              Time now);
    void forget_if(const std::function<bool(BfrId, Time)>& holds);
    [[nodiscard]] Entry own_entry(const Stream& stream, IfIndex except) const;
    void repeat_all();
    void send_offers(bool asks);
    void send_streams();

    Context& context_;
    bool is_border_ = false;
    std::map<BfrId, Time> borders_;
    Told<Address, routers::Offer> offers_;
    Told<Stream, Entry> entries_;
    std::map<Address, Held<routers::Offer>> own_offers_; // each until it counts, or Time::max()
    std::map<Stream, std::map<IfIndex, Entry>> own_entries_;

    std::set<Address> due_offers_;
    std::set<Stream> due_streams_;
    std::set<Time> questions_due_;
    std::set<BfrId> to_ask_;
    bool owes_offers_ = false;
    Time next_refresh_;
    Deadline deadline_;
    std::set<Address> changed_roots_;
    std::set<Address> changed_groups_;
    bool has_new_borders_ = false;
    std::uint64_t refused_ = 0;
};

} // namespace bier::joins::pim
