// The joins of hosts on the access ports, by IGMP and MLD. A segment's other members pass on the
// reports that only they have heard. Those go to the port's querier too, since a host may join by
// one member's link and leave by another's.
#include "joins/sources/overlay.hpp"
#include "joins/sources/querier_port.hpp"

namespace bier::joins {
namespace {

// One with too many sources for a packet is split as RFC 9776 section 4.2.17 has it, or widened.
void add_in_parts(const gmp::Record& record, std::vector<gmp::Record>& records) {
    if (record.sources.size() <= gmp::max_sources_sent)
        return records.push_back(record);
    if (record.excludes())
        return records.push_back({gmp::Change::is_exclude, record.group});
    const gmp::Change change =
        record.change == gmp::Change::block ? record.change : gmp::Change::allow;
    for (std::size_t count = 0; const Address& source : record.sources) {
        if (count++ % gmp::max_sources_sent == 0)
            records.push_back({change, record.group});
        records.back().sources.insert(source);
    }
}

class Queriers : public JoinSource {
public:
    using JoinSource::JoinSource;

    void configure(Time now) override {
        std::erase_if(ports_,
                      [&](const auto& one) { return !context.facts.ports.contains(one.first); });
        for (const auto& [name, facts] : context.facts.ports) {
            QuerierPort& port = ports_[name];
            const bool has_moved = port.facts().slot != facts.slot;
            const bool has_new_members = port.facts().member_ports != facts.member_ports ||
                                         port.facts().members != facts.members;
            port.configure(context.settings, facts, now);
            if (has_new_members && !facts.member_ports.empty())
                relay_all(port);
            if (has_moved)
                report(port, port.groups());
        }
    }

    void resume(const Address& group, const Wanted& wanted, Time now) override {
        for (auto& [name, port] : ports_)
            if (const auto filter = wanted.ports.find(port.facts().slot);
                filter != wanted.ports.end())
                port.resume(group, filter->second, now);
    }

    bool hear_port(const std::string& port, const Mac& from, Bytes packet, Time now) override {
        auto message = gmp::decode(packet);
        if (!message)
            return false;
        message->relay.reset();
        const PortFacts& facts = context.facts.ports.at(port);
        // Two routers would otherwise keep each other joined for ever.
        if (message->is_proxied && context.facts.is_routers_mac(from))
            return true;
        message->will_yield =
            message->sender == Address{} && facts.member_at(from) && from > facts.mac;
        if (message->is_from_link && ports_.at(port).hear(*message, now))
            relay(facts, *message);
        return true;
    }

    bool hear_router(BfrId sender, Bytes packet, Time now) override {
        const auto message = read_overlay(context.facts, sender, packet);
        if (!message || !message->relay)
            return false;
        for (auto& [name, port] : ports_)
            if (port.facts().esi == message->relay->esi ||
                std::ranges::count(port.facts().member_ports, message->relay->esi,
                                   &std::pair<Mac, Esi>::second) != 0)
                port.hear(*message, now);
        return true;
    }

    void run_timers(Time now) override {
        for (auto& [name, port] : ports_) {
            std::set<Address> changed;
            send_on(name, port.advance(now, changed));
            report(port, changed);
            if (port.take_new_upstream())
                context.must_announce_all = true;
        }
    }

    // On each LAN, this router joins what the rest of the domain wants.
    void announce(const Address& group, const Wanted& wanted) override {
        for (auto& [name, port] : ports_) {
            if (!port.joins_upstream(group))
                continue;
            Filter others;
            // No router would act on a join without a source, and it would hide those with one.
            const bool needs_sources = contains(context.settings.ssm_groups, group);
            const auto add = [&](const Filter& filter) {
                if (!filter.excludes || !needs_sources)
                    others.add(filter);
            };
            for (const auto& [slot, filter] : wanted.ports)
                if (slot != port.facts().slot)
                    add(filter);
            for (const auto& [router, filter] : wanted.routers)
                add(filter);
            // No host can join a prefix, so only single groups are joined for a flow.
            for (const routing::IngressFlow* flow : context.facts.flows_of(group))
                if (const FlowKey& key = flow->key; !key.is_prefix())
                    add(key.source ? Filter{false, {*key.source}} : Filter{true});
            port.want(group, std::move(others));
        }
    }

    void send(Time now) override {
        for (auto& [name, port] : ports_)
            send_on(name, port.take_reports(now, groups_at_once));
    }

    [[nodiscard]] Time next_event() const override {
        Time next = Time::max();
        for (const auto& [name, port] : ports_)
            next = std::min(next, port.next_event());
        return next;
    }

    void add_status(runtime::ListenerStatus& status) const override {
        for (const auto& [name, port] : ports_)
            port.add_status(status.ports[name]);
    }

private:
    void report(const QuerierPort& port, const std::set<Address>& groups) {
        for (const Address& group : groups)
            context.table.report(this, port.facts().slot, group, {port.filter(group)});
    }

    void send_on(const std::string& port, const std::vector<gmp::Message>& messages) {
        for (const gmp::Message& message : messages)
            context.output.on_ports.emplace_back(port, gmp::destination_of(message),
                                                 gmp::encode(message));
    }

    // The site has picked this link, and another member may be the forwarder.
    void relay(const PortFacts& port, const gmp::Message& heard) {
        if (!port.esi || port.members.empty())
            return;
        gmp::Message form = overlay_message(context.facts, heard.family);
        form.relay = {*port.esi, heard.version};
        std::vector<gmp::Record> records;
        for (const gmp::Record& record : heard.records)
            if (record.group.is_routable())
                add_in_parts(record, records);
        for (const gmp::Message& relayed : gmp::pack(form, records))
            send_to(port.members, relayed, context.output);
    }

    // A router that has just come to the LAN may have to forward before its hosts report again.
    void relay_all(const QuerierPort& port) {
        for (const gmp::Family family : gmp::families) {
            gmp::Message all{family};
            for (const Address& group : port.groups())
                if (gmp::family_of(group) == family)
                    all.records.push_back(port.filter(group).record_for(group));
            relay(port.facts(), all);
        }
    }

    std::map<std::string, QuerierPort> ports_;
};

} // namespace

std::unique_ptr<JoinSource> make_queriers(Context& context) {
    return std::make_unique<Queriers>(context);
}

} // namespace bier::joins
