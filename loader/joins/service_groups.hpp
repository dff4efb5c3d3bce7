// Turns the joins of one service into the kernel's entries for its groups: for each group and
// source, the ports and the other routers that are to get it. It does no I/O, and reads no clock.
#pragma once

#include <functional>

#include "joins/source.hpp"
#include "routing/tables/groups.hpp"

namespace bier::joins {

class ServiceGroups {
public:
    // Brings one group's entries from the first lists to the second. False if there is no room.
    using Write = std::function<bool(const Address&, const routing::OutgoingLists&,
                                     const routing::OutgoingLists&)>;

    void configure(const ListenerSettings& settings, ServiceFacts facts, Time now);
    // These go to every source; JoinSource describes them.
    void resume(std::map<Address, routing::OutgoingLists> written, Time now);
    bool hear_port(const std::string& port, const Mac& from, Bytes packet, Time now);
    bool hear_router(BfrId sender, Bytes packet, Time now);
    // For the others of JoinSource's that return nothing.
    template <typename... Parameters, typename... Arguments>
    void tell_all(void (JoinSource::*method)(Parameters...), const Arguments&... arguments) {
        for (const auto& source : sources_)
            ((*source).*method)(arguments...);
    }

    // After any of those, and at next_event().
    Output advance(Time now, const Write& write);
    [[nodiscard]] Time next_event() const;
    // For a router that is about to go: it wants nothing more. The messages come a part at a time.
    void leave();
    Output take_leaves(Time now);
    // For a service that is gone.
    void erase_all(const Write& write);
    void add_status(runtime::ListenerStatus& status) const;

private:
    void review_all();
    void update(const Address& group, const Write& write);

    std::unique_ptr<Context> context_ = std::make_unique<Context>();
    Sources sources_ = make_sources(*context_);
    std::map<Address, routing::OutgoingLists> written_;
    std::set<Address> unwritten_; // for want of room
    Time next_review_;
};

} // namespace bier::joins
