#include "daemon/metrics.hpp"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include "base/error.hpp"
#include "kernel/group_table.hpp"
#include "router/state.hpp"
#include "routing/plan/election.hpp"
#include "runtime/log.hpp"

namespace bier::daemon {
namespace {

using Labels = std::vector<prometheus::ClientMetric::Label>;

class Families {
public:
    void add(const std::string& name, std::string_view help, Labels labels, std::uint64_t value) {
        prometheus::MetricFamily& family = families_[name];
        if (family.name.empty())
            family = {"bierctl_" + name,
                      std::string(help),
                      name.ends_with("_total") ? prometheus::MetricType::Counter
                                               : prometheus::MetricType::Gauge,
                      {}};
        prometheus::ClientMetric& metric = family.metric.emplace_back();
        metric.label = std::move(labels);
        metric.counter.value = metric.gauge.value = static_cast<double>(value);
    }

    void add(const std::string& stem, std::string_view help, const Labels& labels,
             const bier_counter& counter) {
        add(stem + "_packets_total", fmt::format("Packets {}.", help), labels, counter.packets);
        add(stem + "_bytes_total", fmt::format("Bytes {}.", help), labels, counter.bytes);
    }

    std::vector<prometheus::MetricFamily> take() {
        std::vector<prometheus::MetricFamily> all;
        all.reserve(families_.size());
        for (auto& [name, family] : families_)
            all.push_back(std::move(family));
        return all;
    }

private:
    std::map<std::string, prometheus::MetricFamily> families_;
};

void add_ports(const router::State& state, Families& families) {
    for (const routing::Port& port : state.manifest.ports) {
        const Labels name{{"interface", port.name}};
        const auto on = [&](const char* path) { return Labels{name[0], {"path", path}}; };
        const auto& [rx_xdp, rx_tc, tx_xdp, tx_tc] = state.counters.ports.at(port.name);
        families.add("interface_receive", "that the router took from a port", on("xdp"), rx_xdp);
        families.add("interface_receive", "", on("tc"), rx_tc);
        families.add("interface_transmit", "that the router gave to a port", on("xdp"), tx_xdp);
        families.add("interface_transmit", "", on("tc"), tx_tc);
        families.add("interface_lost", "that a port's driver refused after a redirect", name,
                     state.counters.lost.at(port.name));
        families.add("interface_up", "Whether a port is there and has carrier.", name, port.is_up);
        families.add("interface_xdp", "Whether a port receives and sends in native XDP.", name,
                     port.receives_xdp && port.sends_xdp);
    }
}

void add_neighbors(const router::State& state, Families& families) {
    std::map<std::string, bool> reachable;
    for (std::size_t i = 0; i < state.manifest.reachability.size(); i++)
        reachable.try_emplace(state.manifest.outline.neighbors.at(i).name, true).first->second &=
            !state.manifest.reachability[i].next_hops.empty();
    std::map<std::string, std::uint32_t> mtus;
    for (std::size_t i = 0; i < state.manifest.reachability.size(); i++)
        for (const routing::NextHop& hop : state.manifest.reachability[i].next_hops) {
            std::uint32_t& least =
                mtus.try_emplace(state.manifest.outline.neighbors[i].name, UINT16_MAX)
                    .first->second;
            least = std::min(least, state.manifest.mtu_of(hop).size);
        }
    for (const auto& [name, mtu] : mtus)
        families.add("neighbor_mtu_bytes", "The least MTU of the routes to a neighbour.",
                     {{"neighbor", name}}, mtu);
    for (const auto& [name, counter] : state.counters.neighbors) {
        families.add("neighbor", "sent to a neighbour", {{"neighbor", name}}, counter);
        families.add("neighbor_reachable", "Whether a neighbour has a next hop.",
                     {{"neighbor", name}}, reachable.at(name));
    }
    families.add("withdrawn_routers", "Routers of the domain to which no route leads.", {},
                 state.manifest.outline.withdrawn.size());
}

void add_liveness(const router::State& state, Families& families) {
    for (const auto& [name, heard] : state.heard) {
        const Labels labels{{"neighbor", name}};
        families.add("neighbor_state", "Is 1 for the state that liveness gives a neighbour.",
                     {labels[0], {"state", std::string(router::liveness_names.at(heard.state))}},
                     1);
        families.add("neighbor_silent", "Whether a neighbour is silent or held down.", labels,
                     heard.is_down());
        families.add("neighbor_failures_total", "Times that a route to a neighbour went silent.",
                     labels, heard.failures);
        if (heard.age)
            families.add("neighbor_last_heard_timestamp_seconds", "When a neighbour last answered.",
                         labels,
                         static_cast<std::uint64_t>(
                             (std::chrono::system_clock::now() - *heard.age).time_since_epoch() /
                             std::chrono::seconds(1)));
        if (heard.agrees)
            families.add("neighbor_agrees",
                         "Whether a neighbour's file means the same as this one.", labels,
                         *heard.agrees);
    }
}

void add_segments(const router::State& state, Families& families) {
    const routing::PlanOutline& outline = state.manifest.outline;
    for (const routing::Segment& segment : state.manifest.segments) {
        const Labels name{{"interface", segment.port}};
        families.add("segment_members", "Routers that stand for election on a port's segment.",
                     name, eligible_in(segment).size());
        families.add("segment_tags", "Tags, of 4096, that this router wins on a port's segment.",
                     name, delivered_by(outline, segment, state.manifest.ports).count());
    }
}

void add_traffic(const router::State& state, Families& families) {
    for (const auto& [name, counter] : state.counters.drops)
        families.add("dropped", "dropped", {{"reason", std::string(name)}}, counter);
    for (const auto& [name, counter] : state.counters.events)
        families.add("events_total", "Things worth counting that lose no packet.",
                     {{"event", std::string(name)}}, counter.packets);
    for (const routing::Bift& bift : state.bifts)
        families.add("bift", "forwarded by a BIFT",
                     {{"sub_domain", std::to_string(number(bift.sub_domain))},
                      {"bsl", std::to_string(number(bift.bsl))},
                      {"si", std::to_string(number(bift.si))}},
                     state.counters.bifts.at(bift.id));
    for (const auto& [flow, counter] : state.counters.flows)
        families.add("flow", "that entered a flow",
                     {{"service", flow.service},
                      {"group", flow.is_flood() ? "" : flow.group_text()},
                      {"source", flow.source ? flow.source->text() : ""}},
                     counter);
}

void add_listeners(const runtime::ListenerStatus& status, Families& families) {
    if (status.ports.empty())
        return;
    families.add("groups", "Groups that are joined here or at another router.", {}, status.groups);
    families.add("groups_unwritten", "Groups that the table has no room for.", {},
                 status.unwritten);
    for (const auto& [name, port] : status.ports) {
        const Labels labels{{"interface", name}};
        const auto over = [&](const char* limit) { return Labels{labels[0], {"limit", limit}}; };
        families.add("listener_groups", "Groups that a port's hosts have joined.", labels,
                     port.groups);
        families.add("listener_sources", "Sources that a port's hosts have named.", labels,
                     port.sources);
        families.add("listener_refused_total", "What was over a port's limits.", over("groups"),
                     port.refused_groups);
        families.add("listener_refused_total", "", over("sources"), port.refused_sources);
        families.add("listener_refused_total", "", over("reports"), port.refused_reports);
        families.add("listener_refused_total", "", over("any-source"), port.refused_any_source);
    }
}

void add_pim(const runtime::PimStatus& status, Families& families) {
    if (!status.is_in_use)
        return;
    families.add("pim_streams", "Streams that PIM watches on the access ports.", {},
                 status.streams);
    families.add("pim_registers_total", "Registers sent to an RP.", {}, status.registers);
    families.add("pim_malformed_total", "PIM messages that were malformed.", {}, status.malformed);
    const auto add_refused = [&](const std::string& port, const auto& counts) {
        for (const auto& [reason, count] : counts)
            families.add("pim_refused_total", "What PIM has ignored.",
                         {{"interface", port}, {"reason", reason}}, count);
    };
    add_refused("", status.refused);
    for (const auto& [name, port] : status.ports) {
        const Labels labels{{"interface", name}};
        families.add("pim_neighbors", "PIM routers on a port.", labels,
                     port.links[0].neighbors.size() + port.links[1].neighbors.size());
        families.add("pim_groups", "Groups that a port's PIM routers have joined.", labels,
                     port.groups);
        add_refused(name, port.refused);
    }
}

// The busiest in all, so that the series do not come and go with each scrape.
void add_groups(const router::State& state, std::size_t most, Families& families) {
    net::Netlink netlink;
    const auto table = kernel::GroupTable::of(router::open_router(netlink));
    const kernel::TrafficByGroup all = table ? table->read_traffic() : kernel::TrafficByGroup{};
    std::vector<std::pair<kernel::TrafficByGroup::key_type, kernel::GroupTraffic>> busiest(
        all.begin(), all.end());
    std::ranges::stable_sort(busiest, std::greater(), [](const auto& one) {
        return one.second.ingress.total.bytes + one.second.egress.total.bytes;
    });
    busiest.resize(std::min(busiest.size(), most));
    families.add("groups_omitted", "Groups with traffic that are beyond --group-metrics.", {},
                 all.size() - busiest.size());
    for (const auto& [key, traffic] : busiest) {
        const auto& [id, group, source] = key;
        Labels labels{{"service", ""},
                      {"group", group.text()},
                      {"source", source != Address{} ? source.text() : ""},
                      {"role", "ingress"}};
        for (const routing::LocalService& service : state.manifest.outline.services)
            if (is_of_service(id, service.name))
                labels.front().value = service.name;
        families.add("group", "of a joined group", labels, traffic.ingress.total);
        labels.back().value = "egress";
        families.add("group", "", labels, traffic.egress.total);
    }
}

bool add_state(std::size_t most_groups, Families& families) {
    try {
        const router::State state = router::read_state();
        for (const auto part : {add_ports, add_neighbors, add_liveness, add_segments, add_traffic})
            part(state, families);
        if (most_groups != 0)
            add_groups(state, most_groups, families);
        return true;
    } catch (const Error& error) {
        log(runtime::Priority::warning, "the metrics lack the router's state: {}", error.what());
        return false;
    }
}

} // namespace

std::string metrics_page(const runtime::Statistics& statistics, std::size_t most_groups) {
    Families families;
    const auto add = [&](const char* name, const char* help, std::uint64_t value) {
        families.add(name, help, {}, value);
    };
    add("table_updates_total", "Times that new tables were published.", statistics.updates);
    add("table_update_failures_total", "Times that following the network failed.",
        statistics.failed_updates);
    add("refused_files_total", "Domain files that were not applied.", statistics.refused_files);
    add("netlink_overruns_total", "Times that netlink notices were lost.", statistics.overruns);
    add("carrier_losses_total", "Times that backups took over from a port.",
        statistics.carrier_losses);
    add("malformed_total", "PDUs and TLVs that were skipped as malformed.", statistics.malformed);
    add("echo_requests_total", "Echo requests that reached the daemon.", statistics.echo_requests);
    add("echo_replies_total", "Echo requests that it answered.", statistics.echo_replies);
    add("control_losses_total", "Messages that its sockets had no room for.",
        statistics.control_losses);
    add("refused_mtu_probes_total", "MTU probes from outside the domain.",
        statistics.refused_mtu_probes);
    add("refused_lan_messages_total", "Messages about shared LANs that were forged or late.",
        statistics.refused_lan_messages);
    add("router_macs_unwritten", "Routers' MAC addresses that the table has no room for.",
        statistics.unwritten_macs);
    const runtime::ListenerStatus listeners = statistics.listener_status();
    add_listeners(listeners, families);
    add_pim(listeners.pim, families);
    if (statistics.protocol != Protocol::none) {
        add("igp_up", "Whether the IGP's database is current.", statistics.igp_is_up);
        add("igp_entries", "LSPs, or BIER LSAs, in the database.", statistics.igp_entries);
        add("igp_refused_total", "PDUs that were refused, as for their key.",
            statistics.igp_refused);
        add("igp_problems", "Advertisements that conflict, and are not used.",
            statistics.igp_problems);
    }
    add("state_readable", "Whether the router's state could be read.",
        add_state(most_groups, families));
    return prometheus::TextSerializer().Serialize(families.take());
}

} // namespace bier::daemon
