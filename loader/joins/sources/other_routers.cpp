// The joins of the service's other routers. Each tells all others what its own ports want.
#include "joins/sources/overlay.hpp"
#include "protocols/querier.hpp"
#include "protocols/reporter.hpp"

namespace bier::joins {
namespace {

using namespace std::chrono_literals;

// In a full mesh, the refresh interval grows by its own length for each so many routers. What each
// hears in a second then stays the same. Earlier releases, which do not do so, have no larger mesh.
constexpr std::size_t routers_for_each_interval = 256;

class OtherRouters : public JoinSource {
public:
    using JoinSource::JoinSource;

    void configure(Time now) override {
        const routing::Overlay& overlay = context.facts.overlay;
        const auto stretch = static_cast<std::int64_t>(
            overlay.is_mesh && !overlay.routers.empty()
                ? 1 + ((overlay.routers.size() - 1) / routers_for_each_interval)
                : 1);
        const std::chrono::milliseconds interval = context.settings.refresh_interval * 1s * stretch;
        if (std::exchange(interval_, interval) != interval)
            next_refresh_ = now;
    }

    void resume(const Address& group, const Wanted& wanted, Time now) override {
        for (const auto& [router, filter] : wanted.routers)
            note(router, filter.record_for(group), now);
    }

    // Asks them, and tells them. The routers on the way may take a moment longer.
    void resynchronise(const std::vector<BfrId>& routers, Time now) override {
        if (queries_due_.empty())
            to_ask_.clear();
        to_ask_.insert(routers.begin(), routers.end());
        queries_due_ = {now, now + 1s, now + 4s};
    }

    bool hear_router(BfrId sender, Bytes packet, Time now) override {
        const auto message = read_overlay(context.facts, sender, packet);
        if (!message || (message->relay && !message->query))
            return false;
        if (message->query && message->query->group == Address{})
            // With links, what has cut off the asker may have cut off others unawares.
            report_all_to(context.facts.overlay.is_mesh ? std::vector{sender}
                                                        : context.facts.overlay.routers);
        else if (message->query)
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
        if (std::erase_if(queries_due_, [&](Time due) { return due <= now; }) != 0) {
            const std::vector<BfrId> routers = still_there(to_ask_);
            gmp::Message query = overlay_message(facts, gmp::Family::ipv6);
            query.query = {.max_response = 1s};
            send_to(routers, query, context.output);
            report_all_to(routers);
        }
        if (next_refresh_ <= now) {
            next_refresh_ = now + interval_;
            report_all_to(facts.overlay.routers);
        }
        const std::vector<gmp::Record> changes = reporter_.take_changes(now, groups_at_once);
        send_records(changes, facts.overlay.routers);
        if (reporter_.begins_round(now))
            audience_ = still_there(std::exchange(next_audience_, {}));
        send_records(reporter_.take_round(now, groups_at_once - changes.size()), audience_);
    }

    [[nodiscard]] Time next_event() const override {
        return std::min({next_refresh_, reporter_.next_event(),
                         queries_due_.empty() ? Time::max() : *queries_due_.begin()});
    }

private:
    void report_all_to(const std::vector<BfrId>& routers) {
        next_audience_.insert(routers.begin(), routers.end());
        reporter_.ask({});
    }

    [[nodiscard]] std::vector<BfrId> still_there(const std::set<BfrId>& routers) const {
        std::vector<BfrId> found;
        std::ranges::set_intersection(routers, context.facts.overlay.routers,
                                      std::back_inserter(found));
        return found;
    }

    void send_records(const std::vector<gmp::Record>& records, const std::vector<BfrId>& routers) {
        for (const gmp::Family family : gmp::families)
            for (const gmp::Message& report :
                 gmp::pack(overlay_message(context.facts, family), records))
                send_to(routers, report, context.output);
    }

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
    std::set<BfrId> to_ask_;
    std::vector<BfrId> audience_; // of the report of all groups that is under way
    std::set<BfrId> next_audience_;
    Time next_refresh_;
};

} // namespace

std::unique_ptr<JoinSource> make_other_routers(Context& context) {
    return std::make_unique<OtherRouters>(context);
}

} // namespace bier::joins
