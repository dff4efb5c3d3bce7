// The joins of this machine's own sockets. The kernel lists them, so no firewall can hide them.
#include "joins/source.hpp"
#include "protocols/querier.hpp"

namespace bier::joins {
namespace {

class LocalSockets : public JoinSource {
public:
    using JoinSource::JoinSource;

    void hear_kernel(const std::map<std::string, SocketJoins>& by_port) override {
        // Those that are not listed again stay empty, which withdraws them.
        std::map<std::pair<routing::CounterSlot, Address>, Report> reports;
        for (const auto& key : std::exchange(reported_, {}))
            reports.try_emplace(key);
        refused_.clear();
        hits_.clear();
        for (const auto& [name, joins] : by_port) {
            const auto port = context.facts.ports.find(name);
            if (port == context.facts.ports.end())
                continue;
            const auto last =
                std::ranges::next(joins.begin(), context.settings.max_groups, joins.end());
            refused_[name] = static_cast<std::size_t>(std::distance(last, joins.end()));
            if (last != joins.end())
                hits_[name].emplace("max-groups", last->first);
            for (const auto& [group, join] : std::ranges::subrange(joins.begin(), last))
                add(name, group, join, reports[reported_.emplace_back(port->second.slot, group)]);
        }
        for (auto& [key, report] : reports)
            context.table.report(this, key.first, key.second, std::move(report));
    }

    void add_status(runtime::ListenerStatus& status) const override {
        for (const auto& [name, count] : refused_)
            status.ports[name].refused_groups += count;
        for (const auto& [name, hits] : hits_)
            status.ports[name].limits_hit.insert(hits.begin(), hits.end());
    }

private:
    void add(const std::string& port, const Address& group, const SocketJoin& join,
             Report& report) {
        Filter filter{join.excludes, join.sources};
        if (!contains(context.settings.ssm_groups, group)) {
            report.may_want_all = report.may_want_all || join.may_want_all;
        } else {
            filter = {false, join.named};
            if (join.named.empty())
                hits_[port].emplace("ssm-groups", group);
        }
        report.filter.add(filter.sources.size() > gmp::Querier::max_sources_in_group ? Filter{true}
                                                                                     : filter);
    }

    std::vector<std::pair<routing::CounterSlot, Address>> reported_;
    std::map<std::string, std::size_t> refused_;
    std::map<std::string, std::map<std::string, Address>> hits_; // as in runtime::PortStatus
};

} // namespace

std::unique_ptr<JoinSource> make_local_sockets(Context& context) {
    return std::make_unique<LocalSockets>(context);
}

} // namespace bier::joins
