// The joins of the service's other routers. Each tells all others what its own ports want.
#include "joins/sources/overlay.hpp"
#include "protocols/querier.hpp"
#include "protocols/reporter.hpp"

namespace bier::joins {
namespace {

using namespace std::chrono_literals;

class OtherRouters : public JoinSource {
public:
    using JoinSource::JoinSource;

    void configure(Time now) override {
        const std::chrono::milliseconds interval = context.settings.refresh_interval * 1s;
        if (std::exchange(interval_, interval) != interval)
            next_refresh_ = now;
    }

    void resume(const Address& group, const Wanted& wanted, Time now) override {
        for (const auto& [router, filter] : wanted.routers)
            note(router, filter.record_for(group), now);
    }

    // Asks them all, and tells them all. The routers on the way may take a moment longer.
    void resynchronise(Time now) override { queries_due_ = {now, now + 1s, now + 4s}; }

    bool hear_router(BfrId sender, Bytes packet, Time now) override {
        const auto message = read_overlay(context.facts, sender, packet);
        if (!message || (message->relay && !message->query))
            return false;
        if (message->query)
            reporter_.ask(message->query->group);
        for (const gmp::Record& record : message->records)
            note(sender, record, now);
        return true;
    }

    void announce(const Address& group, const Wanted& wanted) override {
        Filter here;
        for (const auto& [port, filter] : wanted.ports)
            here.add(filter);
        reporter_.set(group, std::move(here));
    }

    void send(Time now) override {
        const ServiceFacts& facts = context.facts;
        const bool asks = std::erase_if(queries_due_, [&](Time due) { return due <= now; }) != 0;
        if (asks) {
            gmp::Message query = overlay_message(facts, gmp::Family::ipv6);
            query.query = {.max_response = 1s};
            send_to(facts.overlay.routers, query, context.output);
        }
        if (asks || next_refresh_ <= now) {
            next_refresh_ = now + interval_;
            reporter_.ask({});
        }
        const std::vector<gmp::Record> records = reporter_.take(now, groups_at_once);
        for (const gmp::Family family : gmp::families)
            for (const gmp::Message& report : gmp::pack(overlay_message(facts, family), records))
                send_to(facts.overlay.routers, report, context.output);
    }

    [[nodiscard]] Time next_event() const override {
        return std::min({next_refresh_, reporter_.next_event(),
                         queries_due_.empty() ? Time::max() : *queries_due_.begin()});
    }

private:
    void note(BfrId router, const gmp::Record& record, Time now) {
        if (!record.group.is_routable() || !context.table.has_room_for(record.group))
            return;
        Filter filter{record.excludes(), record.sources};
        if (record.change == gmp::Change::allow || record.change == gmp::Change::block) {
            filter = context.table.reported(this, router, record.group);
            for (const Address& source : record.sources)
                if ((record.change == gmp::Change::allow) == filter.excludes)
                    filter.sources.erase(source);
                else
                    filter.sources.insert(source);
        }
        if (filter.sources.size() > gmp::Querier::max_sources_in_group)
            filter = {true};
        // Three reports in a row may be lost.
        context.table.report(this, router, record.group,
                             {std::move(filter), now + (interval_ * 9 / 2)});
    }

    gmp::Reporter reporter_;
    std::chrono::milliseconds interval_{};
    std::set<Time> queries_due_;
    Time next_refresh_;
};

} // namespace

std::unique_ptr<JoinSource> make_other_routers(Context& context) {
    return std::make_unique<OtherRouters>(context);
}

} // namespace bier::joins
