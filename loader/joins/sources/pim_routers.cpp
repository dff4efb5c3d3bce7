// The joins of PIM routers, on the access ports and over BIER. Toward those outside, it passes on
// what the domain wants. The parts are in joins/pim.
#include "joins/pim/over_bier.hpp"
#include "joins/pim/streams.hpp"

namespace bier::joins {
namespace {

// For which a new daemon keeps what it finds. Its Hello has the neighbours join again before that.
constexpr std::uint16_t resumed_holdtime = 15;

class PimRouters : public JoinSource {
public:
    using JoinSource::JoinSource;

    void configure(Time now) override {
        const ServiceFacts& facts = context.facts;
        if (std::exchange(plan_, facts.pim) != facts.pim ||
            std::exchange(unreachable_, facts.unreachable) != facts.unreachable)
            has_news_ = context.must_announce_all = true;
        if (!std::exchange(is_in_use_, plan_.settings.has_value()))
            streams_.start(now);
        for (auto known = ports_.begin(); known != ports_.end();) {
            const auto port = facts.ports.find(known->first);
            const bool stays = port != facts.ports.end() && plan_.ports.contains(known->first) &&
                               port->second.slot == known->second.facts().slot;
            if (!stays)
                close(known->second, now);
            known = stays ? std::next(known) : ports_.erase(known);
        }
        for (const auto& [name, port] : facts.ports)
            if (plan_.settings && plan_.ports.contains(name))
                ports_
                    .try_emplace(name, name,
                                 static_cast<std::uint32_t>(now.time_since_epoch().count()))
                    .first->second.configure(context.settings, *plan_.settings, port, now);
        borders_.configure(!ports_.empty(), now);
        over_bier_.configure();
    }

    void resume(const Address& group, const Wanted& wanted, Time now) override {
        for (auto& [name, port] : ports_) {
            const auto found = wanted.ports.find(port.facts().slot);
            if (found != wanted.ports.end())
                port.downstream.hear(as_joins(group, found->second), resumed_holdtime, {}, {}, now);
        }
    }

    void resynchronise(const std::vector<BfrId>& routers, Time now) override {
        borders_.resynchronise(routers, now);
    }

    void follow_routes() override { has_news_ = !ports_.empty() || has_news_; }

    bool hear_port(const std::string& name, const Mac& from, Bytes packet, Time now) override {
        if (!pim::wire::is_pim(packet))
            return false;
        const auto port = ports_.find(name);
        if (port == ports_.end())
            return true;
        const auto message = pim::wire::decode(packet);
        if (!message)
            malformed_++;
        else if (const auto* stop = std::get_if<pim::wire::RegisterStop>(&message->body))
            registers_.hear_rp(message->from, *stop, now);
        else
            port->second.hear(
                *message, from,
                [&](const Address& group) { return trees_.stance(port->second, group); }, now);
        return message.has_value();
    }

    bool hear_router(BfrId sender, Bytes packet, Time now) override {
        if (!pim::wire::is_pim(packet) || !is_router(sender))
            return false;
        const auto message = pim::wire::decode(packet);
        if (!message)
            malformed_++;
        else if (const auto* joins = std::get_if<pim::wire::JoinPrune>(&message->body))
            over_bier_.hear(sender, *joins, now);
        return message.has_value();
    }

    void hear_daemon(const routers::Message& message, Time now) override {
        if (!is_in_use_ || !is_router(message.sender))
            return;
        if (const auto* offers = std::get_if<routers::Offers>(&message.body)) {
            borders_.hear(message.sender, *offers, now);
        } else if (const auto* streams = std::get_if<routers::Streams>(&message.body)) {
            borders_.hear(message.sender, *streams, now);
        } else if (const auto* part = std::get_if<routers::RegisterPart>(&message.body)) {
            // The notice of a new stream follows its first packet, which the RP sends back at once.
            if (part->offset == 0 && part->source.is_ipv4() == part->group.is_ipv4())
                borders_.hear(
                    message.sender,
                    routers::Streams{{{part->group, part->source, routers::Entry::first_hop}}},
                    now);
            registers_.hear(message.sender, *part, now);
        } else if (const auto* stop = std::get_if<routers::RegisterStop>(&message.body)) {
            registers_.hear(*stop, now);
        }
    }

    void hear_stream(const StreamState& stream, Time now) override { streams_.see(stream, now); }
    void hear_packet(IfIndex port, Bytes packet, Time now) override {
        streams_.hear_packet(port, packet, now);
    }

    void run_timers(Time now) override {
        for (auto& [name, port] : ports_)
            port.run_timers(now);
        borders_.run_timers(now);
        registers_.run_timers(now);
        over_bier_.run_timers(now);
        report_changes();
        if (borders_.take_new_borders())
            context.must_announce_all = true;
    }

    void restrict(const Address& group, Wanted& wanted) const override {
        for (const auto& [name, port] : ports_)
            if (const auto found = wanted.ports.find(port.facts().slot);
                found != wanted.ports.end()) {
                found->second = port.forwarded(group, found->second);
                if (found->second.is_empty())
                    wanted.ports.erase(found);
            }
    }

    void announce(const Address& group, const Wanted& wanted) override;

    void leave() override { is_leaving_ = true; }

    void send(Time now) override {
        if (is_leaving_)
            for (const Address& group : std::exchange(outdated_, {}))
                trees_.update(group, now);
        else if (is_in_use_)
            update_groups(now);
        for (auto& [name, port] : ports_)
            port.send(now, is_leaving_, context.output);
        if (is_leaving_)
            borders_.withdraw_all(now);
        if (is_in_use_)
            borders_.send(now);
        over_bier_.send(now);
        report_changes();
    }

    [[nodiscard]] Time next_event() const override {
        Time next = over_bier_.next_event();
        if (!is_in_use_)
            return next;
        for (const auto& [name, port] : ports_)
            next = std::min(next, port.next_event());
        return has_news_ || !outdated_.empty()
                   ? Time{}
                   : std::min({next, borders_.next_event(), registers_.next_event()});
    }

    void add_status(runtime::ListenerStatus& status) const override {
        if (!context.facts.overlay.service.empty())
            return;
        runtime::PimStatus& own = status.pim;
        own.is_in_use = is_in_use_ || !plan_.peers.empty();
        own.malformed = malformed_;
        for (const auto& [name, port] : ports_) {
            port.add_status(own.ports[name]);
            if (const auto& refusals = port.downstream.refusals(); !refusals.limit.empty())
                status.ports[name].limits_hit.emplace(refusals.limit, refusals.group);
        }
        trees_.add_status(own);
        borders_.add_status(own);
        streams_.add_status(own);
        registers_.add_status(own);
        over_bier_.add_status(own);
    }

private:
    static pim::wire::GroupSet as_joins(const Address& group, const Filter& filter) {
        pim::wire::GroupSet set{group};
        if (filter.excludes)
            set.joins.push_back({pim::Tree::shared, group.unspecified()});
        for (const Address& source : filter.sources)
            (filter.excludes ? set.prunes : set.joins)
                .push_back(
                    {filter.excludes ? pim::Tree::source_on_shared : pim::Tree::source, source});
        return set;
    }

    [[nodiscard]] bool is_router(BfrId id) const {
        return std::ranges::binary_search(context.facts.overlay.routers, id);
    }

    // For a port on which the router no longer speaks PIM.
    void close(pim::Port& port, Time now) {
        for (const Address& group : port.downstream.groups())
            context.table.report(this, port.facts().slot, group, {});
        for (const Address& group : trees_.groups())
            port.join(group, {});
        port.send(now, true, context.output);
        has_news_ = context.must_announce_all = true;
    }

    void report_changes() {
        for (auto& [name, port] : ports_) {
            if (port.take_news())
                has_news_ = context.must_announce_all = true;
            for (const Address& group : port.take_changes()) {
                context.table.report(this, port.facts().slot, group,
                                     {port.downstream.filter(group)});
                context.table.review(group);
            }
        }
        for (const auto& [router, group] : over_bier_.take_changes()) {
            context.table.report(this, router, group, {over_bier_.filter(router, group)});
            context.table.review(group);
        }
    }

    void update_groups(Time now) {
        if (std::exchange(has_news_, false)) {
            trees_.look_up_afresh(now);
            std::ranges::copy(trees_.groups(), std::inserter(outdated_, outdated_.end()));
            outdated_.merge(streams_.groups());
        }
        for (const Address& root : borders_.take_roots()) {
            outdated_.merge(trees_.groups_of(root));
            if (context.facts.is_rp(root))
                outdated_.merge(streams_.groups());
        }
        outdated_.merge(registers_.take_changes());
        // These first, as a Register may be about to leave.
        for (const Address& group : borders_.take_groups()) {
            update(group, now);
            if (context.rp_of(group))
                for (const Address& source : borders_.sources(group))
                    streams_.expect(group, source, now);
        }
        for (std::size_t left = groups_at_once; left > 0 && !outdated_.empty(); left--)
            update(Address(*outdated_.begin()), now);
    }

    void update(const Address& group, Time now) {
        outdated_.erase(group);
        trees_.update(group, now);
        streams_.update(group, now);
    }

    routing::PimPlan plan_;
    std::set<BfrId> unreachable_;
    bool is_in_use_ = false; // some router of the domain speaks PIM on a port
    bool is_leaving_ = false;
    bool has_news_ = false; // of routes or neighbours
    std::set<Address> outdated_;
    std::uint64_t malformed_ = 0;
    pim::Ports ports_;
    pim::Borders borders_{context};
    pim::Trees trees_{context, ports_, borders_};
    pim::Registers registers_{context, borders_,
                              [this](const Address& rp) { return trees_.source_toward(rp); }};
    pim::Streams streams_{context, ports_, borders_, trees_, registers_};
    pim::OverBier over_bier_{context};
};

void PimRouters::announce(const Address& group, const Wanted& wanted) {
    pim::Demand demand;
    const auto add = [&](const Filter& filter) {
        if (!filter.excludes)
            demand.named.insert(filter.sources.begin(), filter.sources.end());
        else if (!contains(context.settings.ssm_groups, group))
            demand.shared.add(filter);
    };
    for (const auto& [slot, filter] : wanted.ports)
        add(filter);
    for (const auto& [name, port] : ports_)
        if (const auto found = wanted.ports.find(port.facts().slot); found != wanted.ports.end())
            for (const Address& source : port.downstream.sources(group))
                if (found->second.wants(source))
                    demand.named.insert(source);
    // The reports to the other routers lose the names where they ask for any source.
    const bool hides_names = demand.shared.excludes || demand.named.size() > gmp::max_sources_sent;
    over_bier_.join(group, demand.named, hides_names ? borders_.others() : std::vector<BfrId>{});
    if (ports_.empty())
        return trees_.set(group, {});

    for (const auto& [router, filter] : wanted.routers)
        add(filter);
    if (!is_leaving_)
        add({false, over_bier_.sources(group)});
    for (const routing::IngressFlow* flow : context.facts.flows_of(group))
        if (const FlowKey& key = flow->key; !key.is_prefix())
            add(key.source ? Filter{false, {*key.source}} : Filter{true});
    trees_.set(group, std::move(demand));
    outdated_.insert(group);
}

} // namespace

std::unique_ptr<JoinSource> make_pim_routers(Context& context) {
    return std::make_unique<PimRouters>(context);
}

} // namespace bier::joins
